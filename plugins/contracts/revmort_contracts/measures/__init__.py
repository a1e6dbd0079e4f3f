"""revmort's measures."""

from revmort_contracts.measures.capital import OneYearCapital
from revmort_contracts.measures.effective_value import EffectiveValueTest
from revmort_contracts.measures.greeks import Greeks
from revmort_contracts.measures.hedge import Hedge
from revmort_contracts.measures.notes import Notes
from revmort_contracts.measures.spread import Spread
from revmort_contracts.measures.utility import Utility
from revmort_contracts.measures.wang import Wang

__all__ = ["EffectiveValueTest", "Greeks", "Hedge", "Notes", "OneYearCapital", "Spread", "Utility", "Wang"]
