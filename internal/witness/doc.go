// Package witness tells a signal that was sent to this process from one that was sent to its group, which the system
// does not say. A second copy of this program, the witness, waits in the group. Nobody signals it alone, so each signal
// that it gets was the group's.
//
// The witness reads lines. An empty one asks for the signals that it has got, and it answers with a line of their
// numbers. A number is the ID of the guarded process, which it kills if its input ends, because its parent has then
// been killed. "stopping" says that the parent and the guarded process are suspended, and must go on together.
//
// A tool that signals both the parent and the witness, and nothing else, is taken to have signalled the group.
//
// The package has few imports, so that the witness starts before most libraries have been set up.
package witness
