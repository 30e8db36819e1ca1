// A compiler works if Python can load what it makes of this.
{% include "platform.hpp" %}


EXPORT double logarithm(double x) { return __builtin_log(x); }
