package rislive

import (
	"fmt"
	"slices"
	"testing"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

func TestAStationKnowsItsRoutersNeighborsAndRoutes(t *testing.T) {
	t.Parallel()
	host, ris := lab.Loopback(t), newMock(t)
	address := fmt.Sprint("127.0.0.1:", host.ReservePort())
	station := lab.StartDaemon(host, fmt.Sprintf(`
asn = 64500
router-id = "192.0.2.1"
bmp-in = {listen = %q, routers = ["127.0.1.1"]}
ris-live.url = %q
incidents.quiet-time = "1s"
announce = [{prefix = %q}]
watch = [{name = "bank", prefixes = ["198.19.0.0/22"]}]
`, address, ris.url, own))
	ris.announce(3, own, 64496, 64501, 64500)
	waitIncident(t, station, "info open ris-unknown-neighbor AS64501")

	router, err := speaker.Connect(host, "127.0.1.1", address)
	if err != nil {
		t.Fatal(err)
	}
	defer router.Close()
	peer := speaker.BMPPeer{Address: "192.0.2.11", ASN: 64501}
	_, err = router.Write(slices.Concat(speaker.Initiation("edge", "test"), peer.Up(speaker.Config{ASN: 64500}),
		peer.Announce("64501 64510", "198.19.0.0/22"), peer.EndOfRIB(attrs.IPv4), peer.EndOfRIB(attrs.IPv6)))
	if err != nil {
		t.Fatal(err)
	}
	waitIncident(t, station, "info closed ris-unknown-neighbor AS64501.* now expected")
	ris.announce(3, own, 64496, 64666, 64500)
	ris.announce(3, "198.19.0.0/22", 64496, 64666)
	waitIncident(t, station, "high open ris-unknown-neighbor AS64666")
	waitIncident(t, station, "critical open ris-false-origin .* in place of AS64510")
}
