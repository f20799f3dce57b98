package kernel

import (
	"net"
	"testing"
	"time"

	"golang.org/x/net/ipv6"

	"dbgp/tests/lab"
)

func TestRouterAdvertisementsWaitForALinkLocalAddress(t *testing.T) {
	t.Parallel()
	near, far := lab.Connect(lab.NewHost(t, "router"), lab.NewHost(t, "far"), 1)
	near.DeleteAddress(near.LinkLocal.String() + "/64")
	var conn net.PacketConn
	var err error
	far.Host.Do(func() { conn, err = net.ListenPacket("ip6:ipv6-icmp", "::") })
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	lab.StartDaemon(near.Host, base+"[[neighbor]]\ninterface = 'net1'\nasn = 'external'\nrelationship = 'customer'\n")
	near.AddAddress(near.LinkLocal.String() + "/64")
	_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
	for message := make([]byte, 1500); ; {
		_, from, err := conn.ReadFrom(message)
		if err != nil {
			t.Fatal(err)
		}
		if ipv6.ICMPType(message[0]) != ipv6.ICMPTypeRouterAdvertisement {
			continue
		}
		if sender := from.(*net.IPAddr).IP.String(); sender != near.LinkLocal.String() {
			t.Errorf("the first advertisement comes from %s", sender)
		}
		return
	}
}
