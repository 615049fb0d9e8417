package testkit

import (
	"net"
	"net/netip"
	"testing"
)

func TestAClosedAddressBelongsToOneTest(t *testing.T) {
	address := ClosedAddress(t)
	Equal(t, "it can be reserved again", reserve(t, address) == nil, false)
	Equal(t, "the system may hand it out", netip.MustParseAddrPort(address).Port() >= 32768, false)
	OK(t, Must(net.Listen("tcp", address)).Close())
}

func TestAPortInUseIsNotReserved(t *testing.T) {
	busy := Must(net.Listen("tcp", "127.0.0.1:0"))
	defer busy.Close()
	Equal(t, "it was reserved", reserve(t, busy.Addr().String()) == nil, false)
}
