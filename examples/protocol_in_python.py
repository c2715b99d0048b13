"""Builds a protocol in Python, checks it, rehearses it on a simulated rig and reads the result."""

import math
from statistics import median

import tmsrt
from tmsrt.protocol import Interleave, Paired, Phase, Protocol, Rest

common = {"intensity": "115 %RMT", "pulses": 8}
trough = Phase(
    name="trough", site="C3", around=["FC1", "FC5", "CP1", "CP5"], phase=math.pi, **common
)
protocol = Protocol(
    name="Mu trough and SICI",
    blocks=[Rest(duration=20), Interleave(conditions=[trough, Paired(pattern="sici", **common)])],
)

verdict = tmsrt.check(protocol, "sim-magventure")
print(f"At most {verdict.pulses} pulses; {verdict.reason or 'accepted'}")

session = tmsrt.run(protocol, "sim-magventure", virtual=True)
for condition, index in (("trough", 0), ("sici", 1)):
    trials = (one for one in session.pulses if (one.condition, one.index) == (condition, index))
    sizes = [one.mep_uv for one in trials if one.mep_uv is not None and not one.rejected]
    print(f"{condition}: median MEP {median(sizes):.0f} uV (simulated)")
print(f"Report: {session.path / 'report.html'}")
