"""Every method on the isolator, beside python-control's; and the root locus of one design."""

from plants import isolator

import control_ext as cx

poles = [-5 + 2j, -5 - 2j, -10 + 5j, -10 - 5j]
print(cx.compare(isolator, poles, laws=["state", "derivative", "pid"]))
cx.compare(isolator, poles).plot().figure.savefig("compare_methods.png")
cx.sdf_place(isolator, poles, name="isolator").root_locus().plot().figure.savefig("locus.png")
