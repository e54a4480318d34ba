class Prepared:
    _arguments: int
