"""A contract's options, where a tape may give each loan its own."""

from typing import Any

import numpy as np
import pandas as pd

from revmort import Array


def by_loan(contract: Any, loans: pd.DataFrame, option: str) -> Array:
    """Each loan's own, or else the contract's; NaN where neither has one."""
    shared = getattr(contract, option)
    own = loans[option].to_numpy(float) if option in loans else np.full(len(loans), np.nan)
    return own if shared is None else np.nan_to_num(own, nan=shared)
