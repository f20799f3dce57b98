package attrs_test

import (
	"fmt"
	"log"
	"net/netip"

	"dbgp/attrs"
)

// An UPDATE is written as one side of a session would, and read as the other would.
func Example() {
	codec := attrs.Codec{FourOctet: true, External: true}

	message, err := codec.AppendAnnounce(nil, &attrs.Attributes{
		Path:    attrs.Sequence(64501, 64510),
		NextHop: netip.MustParseAddr("192.0.2.2"),
		DAS:     attrs.NewDASPath(attrs.Sequence(64501, 64666)),
	}, []netip.Prefix{netip.MustParsePrefix("203.0.113.0/24")})
	if err != nil {
		log.Fatal(err)
	}

	var update attrs.Update
	if err := codec.Decode(message[attrs.HeaderSize:], &update); err != nil {
		log.Fatal(err)
	}
	for _, reach := range update.Reach {
		var a attrs.Attributes
		reach.Set.Unpack(&a)
		fmt.Println(reach.Prefixes, "via", a.NextHop)
		fmt.Println("AS_PATH:", a.Path)
		fmt.Println("DAS_PATH:", a.DAS)
	}
	// Output:
	// [203.0.113.0/24] via 192.0.2.2
	// AS_PATH: 64501 64510
	// DAS_PATH: 64501 64666
}
