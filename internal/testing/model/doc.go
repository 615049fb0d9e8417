// Package model has only tests. They run the broker, the store, the relay and the OAuth 2.0 adapter
// together, in several simulated processes and on a simulated clock, through random sequences of work
// and faults, against a strict vendor that watches for any broken promise.
package model
