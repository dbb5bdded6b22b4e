from gfgen.compiler import build
from gfgen.model import *
from gfgen.planning import plan
from gfgen.reference import reference
