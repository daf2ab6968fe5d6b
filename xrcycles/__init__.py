from xrcycles import accessor
from xrcycles.api import detect, persistence, surrogate, trim
