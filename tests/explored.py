"""A small study to explore, whose guarantee is known in closed form."""

from helpers import AGES, GOMPERTZ

SCRIPT = "</title><script>window.ran=1</script><b>"
STUDY = f"""
title = "{SCRIPT}"
notes = "{SCRIPT}"
start = 2020
paths = 200
steps_per_year = 1
compounding = "continuous"
data.mortality.file = "table.csv"
borrower = {{ age = 70, sex = "female", house_value = 100000 }}
mortality.table = {{ model = "life-table" }}
mortality."own.{SCRIPT}" = {{ model = "life-table", data = "table.csv", factor = 0.8 }}
economy.market = {{ model = "black-76", volatility = 0.13, rate = 0.02, deferment_rate = 0.01 }}
economy.growth = {{ model = "gbm", volatility = 0.13, rate = 0.02, growth = 0.04 }}
contract.loan = {{ model = "lump-sum", ltv = 0.4, rate = 0.05, sale_cost = 0.05 }}
sweep."borrower.age" = [75]
sweep."economy.growth.growth" = [0.02]
stress.crash.house_price_fall = 0.2
"""
#: Its balance has a heading that nobody could guess.
TAPE = (
    "Ref,Age,Sex,Property Value,Saldo,Rate\nA,70,F,100000,40000,0.05\nB,70,F,200000,80000,0.05\nC,80,M,90000,0,0.05\n"
)


def rates(multiple=1.0):
    return "age,mx\n" + "".join(f"{age},{multiple * rate:.17g}\n" for age, rate in zip(AGES, GOMPERTZ, strict=True))


def write_study(folder):
    for name in ("table.csv", "other.csv"):
        (folder / name).write_text(rates())
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"
