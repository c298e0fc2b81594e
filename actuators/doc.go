// Package actuators sends a policy's commands, in the plant's units, to motors over a serial port.
//
// It speaks three protocols: Basin's own to the bridge firmware or a simulator, ODrive's ASCII protocol,
// and VESC's packets. Open checks that the far end will stop the motors by itself when commands cease.
// Write and Halt take the time as an argument, never block, and allocate nothing.
//
// FarEnd models the other side of Basin's protocol, for simulators.
package actuators
