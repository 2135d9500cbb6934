"""A host that picks its own link-local address (Kwiatkowska, Norman, Parker and Sproston, 2006)."""

from .._checks import whole
from .program import Bell, Program

_SLOTS = range(8)  # of the outgoing queue; slot 0 is its head, and an unused slot is STALE

_TEXT = """\
mdp

const int K;
const double old;
const double loss;

// The host's modes, the tags of addresses and messages, and the wire's states.
const int PICK = 0; const int PROBE = 1; const int ANNOUNCE = 2; const int USE = 3; const int RESET = 4;
const int STALE = 0; const int TAKEN = 1; const int FREE = 2;
const int IDLE = 0; const int OUTGOING = 1; const int INCOMING = 2;

formula clash = mode = USE & address = TAKEN;
formula running = mode != RESET & !clash;
formula listening = mode = ANNOUNCE & !pending;
formula challenged = wire = INCOMING & tag = address;
formula network_waits = wire = IDLE ? queued + old_replies + new_replies = 0 : age = 0;
formula host_waits = mode = PICK ? collisions = 10 & x < 60 : (mode = PROBE | listening) & x < 2;

module host_and_network
  mode : [PICK..RESET] init PICK;
  address : [TAKEN..FREE] init TAKEN;
  x : [0..60] init 0;
  y : [0..10] init 0;
  collisions : [0..10] init 0;
  probes : [0..K] init 0;
  pending : bool init false;
  defended : bool init false;

  queued : [0..{length}] init 0;
{slots}
  old_replies : [0..20] init 0;
  new_replies : [0..8] init 0;
  wire : [IDLE..INCOMING] init IDLE;
  tag : [STALE..FREE] init STALE;
  age : [0..1] init 0;

  [reconfigure] mode = RESET
    -> (mode' = PICK) & (old_replies' = min(old_replies + new_replies, 20)) & (new_replies' = 0)
     & (tag' = STALE) & {expire};
  [choose] mode = PICK & (collisions < 10 | x = 60) -> {choose};
  [tick] network_waits & host_waits
    -> (x' = x + 1) & (age' = wire = IDLE ? 0 : 1) & (y' = mode = ANNOUNCE & defended ? min(y + 1, 10) : y);

  [send] x = 2 & (mode = PROBE & probes < K | listening & probes = 0)
    -> (x' = 0) & (probes' = probes + 1) & {push};
  [send] mode = ANNOUNCE & pending -> (pending' = false) & {push};
  [send] x = 2 & listening & probes = 1 -> (mode' = USE) & (x' = 0) & (y' = 0) & (probes' = 0) & {push};
  [end_probing] mode = PROBE & x = 2 & probes = K
    -> (mode' = ANNOUNCE) & (x' = 0) & (probes' = 0) & (collisions' = 0);

  [start_message] running & wire = IDLE & queued > 0
    -> loss : {pop} + 1 - loss : (wire' = OUTGOING) & (tag' = slot0) & {pop};
  [start_old_reply] running & wire = IDLE & old_replies > 0
    -> loss : (old_replies' = old_replies - 1)
     + 1 - loss : (old_replies' = old_replies - 1) & (wire' = INCOMING) & (tag' = STALE);
  [start_new_reply] running & wire = IDLE & new_replies > 0
    -> loss : (new_replies' = new_replies - 1)
     + 1 - loss : (new_replies' = new_replies - 1) & (wire' = INCOMING) & (tag' = TAKEN);
  [finish_message] running & wire = OUTGOING
    -> (old_replies' = min(old_replies + (tag = STALE ? 1 : 0), 20))
     & (new_replies' = min(new_replies + (tag = TAKEN ? 1 : 0), 8)) & {clear};

  [ignore] wire = INCOMING & (mode = PICK | tag != address & (mode = PROBE | listening)) -> {clear};
  [collide] challenged & mode = PROBE
    -> (mode' = RESET) & (collisions' = min(collisions + 1, 10)) & (x' = 0) & (probes' = 0) & {clear};
  [defend] challenged & listening & (!defended | y = 10)
    -> (defended' = true) & (pending' = true) & (y' = 0) & {clear};
  [give_up] challenged & listening & (!defended | y < 10)
    -> (mode' = RESET) & (x' = 0) & (y' = 0) & (probes' = 0) & (defended' = false) & {clear};
  [idle] mode = USE & !clash -> true;
endmodule

label "clash" = clash;
label "configured" = mode = USE;
""".format(
    length=len(_SLOTS),
    slots="\n".join(f"  slot{i} : [STALE..FREE] init STALE;" for i in _SLOTS),
    expire=" & ".join(f"(slot{i}' = STALE)" for i in _SLOTS),
    choose=" + ".join(
        f"{chance} / 3 : (mode' = PROBE) & (address' = {address}) & (x' = {delay})"
        for address, chance in (("TAKEN", "old"), ("FREE", "(1 - old)"))
        for delay in range(3)
    ),
    push=f"(queued' = min(queued + 1, {len(_SLOTS)})) & "
    + " & ".join(f"(slot{i}' = queued = {i} ? address : slot{i})" for i in _SLOTS),
    pop=f"(queued' = queued - 1) & (slot{_SLOTS[-1]}' = STALE) & "
    + " & ".join(f"(slot{i}' = slot{i + 1})" for i in _SLOTS[:-1]),
    clear="(wire' = IDLE) & (tag' = STALE) & (age' = 0)",
)


def zeroconf(K: int) -> Program:
    """Maximise the probability that the host uses an address that is taken, after `K` probes."""
    K = whole("K", K, 1)
    return Program(f"Zeroconf-{K}", _TEXT, {"K": K}, 'Pmax=? [F "clash"]', Bell(2))
