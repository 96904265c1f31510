"""Small files that try XPPAUT's own rules, with what XPPAUT 6.11 makes of them.

The quick tests hold popflow to these values, and the long ones hold XPPAUT to them.
"""

import math

#: Each is evaluated where a = 2 and b = 3.
FORMULAS = {
    "a^b^a": 64,
    "a**b**a": 64,
    "-a^2": -4,
    "(-a)^2": 4,
    "a-(b-1)": 0,
    "12/a/b": 2,
    "1+a<a": 1,
    "a*b>4": 0,
    "b<a^2": 0,
    "-a>1": -1,
    "b>a>1": 0,
    "1+a&0": 1,
    "a&b*4": 4,
    "a+0|0": 1,
    "(a<b)&(b==3)": 1,
    "not(a-2)+1": 2,
    "not(a-2)^0": 0,
    "heav(a-2)": 1,
    "heav(-a)": 0,
    "3*heav(b)^2": 3,
    "mod(-a,b)": 1,
    "sign(a-2)+sign(-b)": -1,
    "flr(-b/a)": -2,
    "log(b)+ln(a)": math.log(6),
    "log10(a)": math.log10(2),
    "a*if(a>b)then(a)else(b)^2": 18,
    "sum(1,3)of(a*i')^2": 144,
    "sum(3,1)of(a)": 0,
    "sum(-1.5,2.7)of(i')": 2,
    "sum(1,400)of(a)": 800,
    "shift(a,1)": 3,
    "max(a,b)-min(a,b)": 1,
    "A*SIN(Pi/B)": math.sqrt(3),
    "atan2(a,-b)": math.atan2(2, -3),
    "1.e-1+.5E1": 5.1,
    **{f"{f}(a/b)": getattr(math, f)(2 / 3) for f in ("asin", "acos", "atan", "sinh", "cosh", "erf", "erfc")},
    **{f"{f}(a/b)": getattr(math, f)(2 / 3) for f in ("cos", "tan", "tanh", "exp", "sqrt")},
    "abs(a-b)": 1,
    "sum(0,sign(4))of(a)": 4,
}

#: A file, and the last row that XPPAUT writes: the time from t0, the variables, and then each `aux`.
FILES = {
    "fixed_and_derived": ("x'=w\nw=b*t\n!b=2*c*sign(c)\nnumber c=3\naux w=w\n@ total=1", [1, 3, 6]),
    "arguments_hide_names": ("x'=f(2)\nf(X)=x+g(1)\ng(t)=t-x\n@ total=1", [1, 3 * (1 - 1 / math.e)]),
    "start_time": ("x'=t\n@ t0=2,trans=2.5,total=1", [1, 2.5]),
    "map": ("n(t+1)=n+t\ny'=n\n@ t0=3,total=3", [3, 12, 7]),
    "discrete_method": ("x'=2*x\ninit x=1\n@ meth=discrete,total=5,njmp=2,dt=.1", [6, 64]),
    "lags": (
        "x(t+1)=t+10\ny(t+1)=y+delay(x,k)\nnumber k=2\nx(0)=1\ninit x=4\n@ delay=9,total=4",
        [4, 13, 16],
    ),
    "last_sample": ("x'=1\n@ total=2.5,dt=.5,nout=2", [3, 3]),
    "adaptive_samples": ("x'=1\n@ total=1,dt=.3,nout=2,method=qualrk", [0.9, 0.9]),
    "arrays": (
        "%[1..2]\nx[j]'=[j*2]\ny[j]'=shift(x1,[j-1])\n%\n"
        "init y[1..2]=[j]\naux s=sum(0,3)of(shift(x1,i'))\n@ total=1",
        [1, 2, 2, 4, 10 / 3, 34 / 3],
    ),
    "history": ("x'=delay(x,1)\nx(0)=2-t\n@ delay=2,total=.5,dt=.001", [0.5, 3.375]),
    "history_and_start": ("x'=delay(x,1)\nx(0)=2-t\ninit x=5\n@ delay=2,total=.5,dt=.001", [0.5, 6.375]),
    "no_history": ("x'=delay(x,1)\ninit x=1\n@ delay=2,total=1.5,dt=.001", [1.5, 1.5]),
    "history_from_t0": ("x'=delay(x,1)\nx(0)=t\n@ delay=2,t0=3,total=.5,dt=.001", [0.5, 1.125]),
    "event_in_order": (
        "x'=1\ny'=0\nz'=0\nu'=0\nv'=0\nw=y+1\nf(s)=s+y\nglobal 1 {x-.33} {y=5;z=y;u=w;v=f(1)}\n@ total=1",
        [1, 1, 5, 5, 1, 6],
    ),
    "event_directions": (
        "x'=-1\ny'=0\nglobal 1 x+.33 {y=y+1}\nglobal -1 x+.33 {y=y+2}\n"
        "global -1 x {y=y+4}\nglobal 0 t {y=8}\n@ total=1",
        [1, -1, 10],
    ),
    "event_sets_a_parameter": ("x'=a\ny'=0\npar a=1\nglobal 1 x-.33 {a=2;y=a}\n@ total=1", [1, 1.67, 1]),
    "continued_lines": ("#\nx'=1+\\\n  2\n# hides \\\ny'=1\n@ total=1\nd\nz'=1", [1, 3]),
}


def file_of(formulas):
    lines = (f"aux y{i}={formula}" for i, formula in enumerate(formulas))
    return "\n".join(["par a=2,b=3", "x(t+1)=x", *lines, "@ total=1,bound=1e9"])
