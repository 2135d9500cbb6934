"""The bounded retransmission protocol (Helmink, Sellink and Vaandrager, 1994)."""

from .._checks import whole
from .program import Bell, Program

_TEXT = """\
mdp

const int N;
const int MAX;
const double pK;
const double pL;

// The sender's stages, the receiver's (IDLE is both), a channel's, and the two parties' reports.
const int IDLE = 0; const int NEXT = 1; const int WAIT = 2; const int RETRY = 3;
const int SUCCESS = 4; const int ERROR = 5; const int SYNC = 6;
const int NEW = 1; const int FRESH = 2; const int RECEIVED = 3; const int REPORTED = 4; const int RESYNC = 5;
const int EMPTY = 0; const int CARRYING = 1; const int LOST = 2;
const int NONE = 0; const int FAILED = 1; const int OK = 2; const int UNKNOWN = 3;
const int FIRST = 3; const int MIDDLE = 4;

formula live = !(sender = ERROR & watched);
formula awaited = expected = got_bit;

module transfer
  watched : bool init false;

  sender : [IDLE..SYNC] init IDLE;
  sender_report : [NONE..UNKNOWN] init NONE;
  chunk : [0..N] init 0;
  retries : [0..MAX] init 0;
  own_bit : bool init false;

  frame_channel : [EMPTY..LOST] init EMPTY;
  frame_first : bool init false;
  frame_last : bool init false;
  frame_bit : bool init false;
  ack_channel : [EMPTY..LOST] init EMPTY;

  receiver : [IDLE..RESYNC] init NEW;
  receiver_report : [NONE..MIDDLE] init NONE;
  got_first : bool init false;
  got_last : bool init false;
  got_bit : bool init false;
  got_watched : bool init false;
  expected : bool init false;

  [start_watched] sender = IDLE & !watched -> {start} & (watched' = true);
  [start_unwatched] sender = IDLE & !watched -> {start};

  [send_frame] frame_channel = EMPTY & (sender = NEXT | sender = RETRY & retries < MAX)
    -> pK : (frame_channel' = CARRYING) & {frame} + 1 - pK : (frame_channel' = LOST) & {frame};
  [frame_timeout] sender = WAIT & frame_channel = LOST -> (frame_channel' = EMPTY) & (sender' = RETRY);
  [ack_timeout] sender = WAIT & ack_channel = LOST -> (ack_channel' = EMPTY) & (sender' = RETRY);

  [deliver_frame] live & frame_channel = CARRYING & (receiver = NEW | receiver = IDLE)
    -> (frame_channel' = EMPTY) & (receiver' = receiver = NEW ? FRESH : RECEIVED)
     & (got_first' = frame_first) & (got_last' = frame_last) & (got_bit' = frame_bit)
     & (got_watched' = watched);
  [adopt_bit] live & receiver = FRESH -> (receiver' = RECEIVED) & (expected' = got_bit);
  [report] live & receiver = RECEIVED & awaited & !(got_first & got_last)
    -> (receiver' = REPORTED) & (receiver_report' = got_first ? FIRST : (got_last ? OK : MIDDLE));

  [send_ack] live & ack_channel = EMPTY & (receiver = REPORTED | receiver = RECEIVED & !awaited)
    -> pL : (ack_channel' = CARRYING) & {ack} + 1 - pL : (ack_channel' = LOST) & {ack};
  [deliver_ack] sender = WAIT & ack_channel = CARRYING
    -> (ack_channel' = EMPTY) & (sender' = SUCCESS) & (own_bit' = !own_bit);

  [give_up] sender = RETRY & retries = MAX
    -> (sender' = ERROR) & (sender_report' = chunk = N ? UNKNOWN : FAILED);
  [go_on] sender = SUCCESS & chunk < N -> (sender' = NEXT) & (chunk' = chunk + 1);
  [go_on] sender = SUCCESS & chunk = N -> (sender' = IDLE) & (sender_report' = OK);
  [synchronise] live & (sender = ERROR | sender = SYNC)
      & (receiver = NEW | receiver = IDLE | receiver = RESYNC)
    -> (sender' = sender = ERROR ? SYNC : IDLE) & (own_bit' = own_bit & sender = ERROR)
     & (receiver' = receiver = IDLE ? RESYNC : NEW)
     & (receiver_report' = receiver = RESYNC ? NONE
                         : (receiver = IDLE & !frame_last ? FAILED : receiver_report));
endmodule

label "failed" = !live;
label "delivered" = watched & sender = IDLE;
""".format(
    start="(sender' = NEXT) & (chunk' = 1) & (sender_report' = NONE)",
    frame="(sender' = WAIT) & (retries' = sender = NEXT ? 0 : retries + 1)"
    " & (frame_first' = (chunk = 1)) & (frame_last' = (chunk = N)) & (frame_bit' = own_bit)",
    ack="(receiver' = IDLE) & (expected' = receiver = REPORTED ? !expected : expected)",
)


def brp(N: int, MAX: int) -> Program:
    """Maximise the probability that a watched file of `N` chunks fails, with `MAX` retries a chunk."""
    # The receiver has no report for a chunk that is both the first and the last.
    N, MAX = whole("N", N, 2), whole("MAX", MAX)
    return Program(f"BRP-{N}-{MAX}", _TEXT, {"N": N, "MAX": MAX}, 'Pmax=? [F "failed"]', Bell(2))
