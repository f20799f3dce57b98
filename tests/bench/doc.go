// Bench measures dbgpd against BIRD, FRR and GoBGP. It needs root:
//
//	go run ./tests/bench -daemons dbgpd,bird -workloads restart,leak
//	go run ./tests/bench -help
//
// Each run starts one daemon in a fresh network namespace and plays it a load
// that was encoded beforehand. While the clock runs, the neighbours only write
// those bytes and keep what they are sent, with the time of each read. Once the
// daemon has gone quiet the recording is decoded, which both proves that the
// final routes are right and tells when they came to be.
//
// The daemons take turns run by run. The report has the median and the range of
// the time, of the daemon's CPU until it is quiet, and of its peak RSS.
// FRR is bgpd and zebra together, also where no route goes to the kernel.
//
// A made-up table has the Internet's mix of prefix lengths, in random order, and
// 122,000 attribute sets for a million prefixes. Each has a path of three to seven
// ASes, and one of its neighbour's 2,000 sets of three communities.
//
// # Starts
//
// two-feeds is a first start: its routes arrive in warm-up and are trusted on
// sight. In no-trust warm-up is 0, so every route is a last resort. Both are timed
// from the first UPDATE, with the sessions up.
//
// restart is timed from exec, for every daemon, and the neighbours try to connect
// every 2 ms. dbgpd starts with a copy of the state directory that the same build
// left when it was stopped with the same tables: trust and the history of links.
// -feeds and -prefixes set its size.
//
// # After warm-up
//
// leak, storm, feed-returns and stall need a router that trusts its tables and is
// past warm-up. So that no timer decides how much of a table is trusted, dbgpd loads them
// with warm-up = 0 and quarantine = false for their neighbours, and a reload then
// takes that exemption away. The clock starts once it has saved its trust and its
// history of links, and is quiet.
//
// In leak, a peer passes on half of one provider's table, with the same
// variety of attributes, and has the higher preference. BIRD must send those routes
// downstream. dbgpd must hold them, send them in DAS_PATH, and rank an incident
// high. The time is until the daemon last used a fifth of a core for 10 ms, so it
// includes the events and the ranking that follow the last UPDATE.
//
// # Other networks
//
// exchange is a first start, timed from exec because opening the sessions is part
// of the work. Its members, one for each 2,000 prefixes of a table, together announce
// half of the table at a higher preference. It ends when each member has the
// router's own 1,000 prefixes and a customer has every best route.
//
// two-borders is a first start of two routers of one build, with iBGP up. Each
// has a feed and a customer, and they have converged when both customers hold every
// best route. Then one feed drops, and the same is timed again. CPU is that of
// both steps, and CPU and memory are the sums of both routers.
//
// # Six days
//
// six-days needs DBGP_DATA. It runs "dbgpd replay", which is the daemon's RIB and
// incident tracker on the data's clock, over the first two days of RouteViews'
// stream and over all six, with a day of warm-up. GOGC is 10, as the daemon sets it
// for a table of that size. The figure is the RSS just before each run ends.
package main
