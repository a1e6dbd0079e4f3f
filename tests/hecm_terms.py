"""Random terms for those who hold a HECM."""

from hypothesis import strategies as st


def some(**keys):
    tables = st.fixed_dictionaries({key: st.sampled_from(values) for key, values in keys.items()})
    return tables.map(lambda table: {key: term for key, term in table.items() if term is not None})


HOLDING = some(
    cap_claims=[True, None],
    eligible_share=[0.7, None],
    default_rate=[0.04, {2: 0.08, 6: 0.02}, None],
    line_response=[2, None],
    set_aside_multiple=[0.2, None],
    cure_share=[0.3, None],
    default_delay=[2, None, 0],
    servicer_advances=[2500, None],
    foreclosure_cost=[6000, None],
    foreclosure_claimed=[0.6, None],
    foreclosure_discount=[0.15, None],
    strip=[0.009, None],
    guaranty_fee=[0.001, None],
    draw_premium=[0.04, None],
    buyout_at=[0.9, None],
    servicing_cost=[300, None],
    cost_inflation=[0.03, None],
    funding_spread=[0.015, None],
    assigned_spread=[0.005, None],
)
SIDES = ("insurer", "lender", "issuer", "investor")
