package incident

// A Sign is a reason for an incident's rank.
type Sign string

// The signs that say whose prefix it is.
const (
	OwnPrefix      Sign = "own-prefix"
	Protected      Sign = "protected-server"
	Watched        Sign = "watched"
	CustomerPrefix Sign = "customer-prefix"
	PeeringLAN     Sign = "peering-lan"
)

// The signs of a route against the trusted ones.
const (
	SubPrefix    Sign = "sub-prefix"
	Rejected     Sign = "rejected"
	Contested    Sign = "contested"
	Displaced    Sign = "displaced"
	Preferred    Sign = "preferred"
	Replacing    Sign = "replacing"
	Lasting      Sign = "lasting"
	Fooled       Sign = "fooled"
	TakesTraffic Sign = "takes-traffic"
)

// The signs of a false origin.
const (
	Unrelated   Sign = "unrelated"
	Stranger    Sign = "stranger"
	Undelegated Sign = "undelegated"
	ManyVictims Sign = "many-victims"
	SameOwner   Sign = "same-owner"
)

// The signs of a forged link or a leak.
const (
	UnseenLink  Sign = "unseen-link"
	Implausible Sign = "implausible-link"
	Valley      Sign = "valley"
	Leak        Sign = "leak"
)

// SeenAfar is the sign of every incident with a Source.
const SeenAfar Sign = "seen-afar"

var meanings = map[Sign]string{
	OwnPrefix:      "the prefix is ours",
	Protected:      "the prefix holds a protected server",
	Watched:        "the prefix is in watched space",
	CustomerPrefix: "the prefix is a customer's, and the new origin neither comes from that customer nor has a valid ROA",
	PeeringLAN:     "it is part of a subnet with a neighbour on it, so it would cut the sessions there",

	SeenAfar: "routers elsewhere report it, so nothing that is held, denied or released here changes it",

	SubPrefix:    "it is more specific than the trusted route, so it would take all the traffic",
	Rejected:     "a defence has data against it",
	Contested:    "the trusted origin is still announcing",
	Displaced:    "no trusted route was left, as when every neighbour believes this one",
	Preferred:    "BGP prefers it, so without quarantine it would take the traffic",
	Replacing:    "a neighbour has given up a trusted route for it",
	Lasting:      "it was still there after a wait, so it is no passing step of convergence",
	Fooled:       "the neighbour that got the traffic believed it too, so holding the route cannot protect the traffic",
	TakesTraffic: "a route over the link has become trusted, and has taken traffic from a route without it",

	Unrelated:   "neither origin is on the other's path, and any upstream that the paths share is a neighbour of ours",
	Stranger:    "the new origin carries no other prefix nearby, and has no known tie to the trusted one",
	Undelegated: "the trusted origin has given no other part of the block to another AS",
	ManyVictims: "it takes prefixes from several unrelated origins",
	SameOwner:   "the new origin and the trusted one have the same owner, and every link is known",

	UnseenLink:  "the path has a link that the history of trusted paths lacks",
	Implausible: "the AS before that link is too small to be a likely provider, has carried no prefix nearby, and shares no small neighbour with the other",
	Valley:      "a small AS passes on a route from a larger one, which it has not been seen to do",
	Leak:        "it began to do so for many prefixes at once",
}

// Meaning is the sign as a clause for people.
func (s Sign) Meaning() string { return meanings[s] }
