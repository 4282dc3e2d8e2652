from ._errors import InputError as InputError
from ._errors import JaxstoreWarning as JaxstoreWarning
