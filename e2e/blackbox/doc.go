// Package blackbox tests the built binary against the stand-in homeserver, on
// both stores, through its ports alone. Each file covers one area of behaviour.
package blackbox
