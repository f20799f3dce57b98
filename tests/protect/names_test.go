package protect

import (
	"testing"

	"dbgp/tests/star"
)

func TestANeighborGoesByItsName(t *testing.T) {
	t.Parallel()
	d := &decider{t: t, Star: star.Start(t, `quarantine.warm-up = "0s"
[[protect]]
name = "ours"
addresses = ["198.51.100.53"]
allow-reserved-asns = true
path = [{prefix = "198.51.100.0/24", path = "64501 64510"}]
`, star.Neighbor{ASN: 64501, Settings: star.Established}, star.Neighbor{ASN: 64502, Settings: star.Open + "name = 'backup'\n"})}
	d.announce()
	d.says("show protect", " backup ")
	d.says("protect refuse "+guarded+" --neighbor backup", "from backup is now refused")
}
