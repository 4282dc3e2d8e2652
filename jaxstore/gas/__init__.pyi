from ._contract import Contract as Contract
from ._contract import load_contract as load_contract
from ._fit import FactorFit as FactorFit
from ._fit import fit_factors as fit_factors
from ._futures import read_futures as read_futures
from ._results import Valuation as Valuation
from ._valuation import value_lease as value_lease
