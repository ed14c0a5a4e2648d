"""Which of a SHIMMER unit's channels are ECG and PPG, by the names in SHIMMER's driver.

A name is `<device>_<channel>_<CAL|UNCAL>`. The device's is free text and may itself say ECG or PPG, so channels are
known by how their names end.
"""

import re
from collections.abc import Mapping, Sequence

from devices.captures import Request, Role, find_column, lacking
from devices.piecewise import Selection
from estimator.inputs import Floats

NOT_SYNCHRONISED = "Its clock was not synchronised with another unit's, and any drift between them reads as PTT."

_ELECTRODE = "(LA|RA|LL|RL|Vx)"
# ExG is the name under settings of the user's own. The second chip's first channel is for respiration, or unused.
_ECG = re.compile(rf"(ECG(_{_ELECTRODE}.{_ELECTRODE})?|ExG1_CH[12]|ExG2_CH2)(_(16|24)BIT)?_(UN)?CAL$", re.I)
# The inputs are A1 and A12 to A14 on a Shimmer3, and A0 to A3 on a Shimmer3R.
_PPG = re.compile(r"PPG[12]?_A([0-3]|1[2-4])_(UN)?CAL$", re.I)
# Some set-ups record the PPG under the name of its socket, which in others is unused and reads mostly zero.
_SOCKET = re.compile(r"Int_Exp_A13?_(UN)?CAL$", re.I)
# A heart rate or a beat interval may be named after the channel that it comes from.
_DERIVED = re.compile(r"(ECG|PPG)_?(to_?HR\d?|IBI)_(ECG|PPG|ExG)", re.I)


def choose_channels(names: Sequence[str], among: Sequence[int], request: Request, format: str) -> dict[int, Role]:
    """Which channels to read, by position. One that is also there calibrated is read raw only if the user names it."""
    known = {name.upper() for name in names}
    told = {find_column(names, name, among) for name in request.channels.values()}
    twins = {at for at in among if names[at].upper().endswith("_UNCAL") and f"{names[at][:-5]}CAL".upper() in known}
    among = [at for at in among if at in told or at not in twins]
    waveforms = [names[at] for at in among if not _DERIVED.search(names[at])]
    ppg = _PPG if any(_ECG.search(name) or _PPG.search(name) for name in waveforms) else _SOCKET
    roles = {name: Role.ECG if _ECG.search(name) else Role.PPG if ppg.search(name) else None for name in waveforms}
    return request.choose(names, roles.get, format=format, among=among)


def refuse_unused_socket(values: Mapping[str, Floats], names: Sequence[str], format: str) -> None:
    """Refuse a file whose only likely channel is a socket with no sensor in it. `names` are all of its channels."""
    if all(map(_SOCKET.search, values)) and all(
        2 * Selection(lambda piece: piece != 0, each).count < len(each) for each in values.values()
    ):
        raise lacking([Role.ECG, Role.PPG], names, format)
