"""`revmort.sensitivity` on six keys, as a multiple of one `revmort.run` of the same study."""

from timing import arguments, machine, side_by_side

import revmort

RANGES = {
    "economy.market.volatility": [0.10, 0.16],
    "economy.market.rental_yield": [0.0, 0.015],
    "economy.market.rate": [0.02, 0.05],
    "mortality.lc.factor": [0.85, 1.15],
    "contract.lump.ltv": [0.15, 0.25],
    "contract.lump.sale_cost": [0.03, 0.08],
}

if __name__ == "__main__":
    arguments(__doc__).parse_args()
    print(machine())
    for premium in ("fair", 0.005):
        changes = {"mortality.cbd": None, "economy.var": None, "contract.lump.premium": premium, "ranges": RANGES}
        changes["contract.lump.ltv"] = 0.2
        study = revmort.Study.load("bundled:starter.toml", changes)
        once, varied = side_by_side(lambda s=study: revmort.run(s), lambda s=study: revmort.sensitivity(s), repeats=2)
        error = revmort.sensitivity(study).proxies["proxy_error"][0]
        print(f"premium {premium}: {once:.2f} s and {varied:.1f} s, {varied / once:.1f} times; proxy error {error:.1%}")
