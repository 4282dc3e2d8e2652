from ._errors import InputError as InputError
from ._errors import JaxstoreWarning as JaxstoreWarning
from ._readers import read_prices as read_prices
