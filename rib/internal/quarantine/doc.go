// Package quarantine decides which routes are trusted, which one is adopted, and
// what becomes of the others. It reads Adj-RIB-In, and gives Loc-RIB an [Outcome].
//
// [Quarantine.Decide], in decide.go, is the whole procedure. The rules are in the
// order of docs/quarantine.md:
//
//	changes.go    what a route keeps when it is replaced
//	trust.go      how a route gains and loses trust
//	view.go       the trusted paths of a prefix and its cover, and what is new against them
//	novelty.go    that, summed up for an event
//	memory.go     trusted paths that have left
//	cover.go      a prefix's cover
//	links.go      links that count for other prefixes
//	warmup.go     trust on sight at the first start
//	firstdump.go  trust on sight for the first tables of a monitored router
//	roa.go        a new origin that has a valid ROA
//	blackhole.go  a customer's black holes, which never wait
//	operator.go   releases, and their undoing
//	select.go     the four steps of selection; step 3 holds a sub-prefix
//	settled.go    a last resort that has been in use for some time
//	multipath.go  the routes that share the traffic
//	steer.go      detours for held sub-prefixes
//	requests.go   detours across the borders of an AS
//	internal.go   routes that come by iBGP, and our verdict for the other routers
//	storm.go      events that are put off during a mass hijack or leak
//	dasout.go     what goes into DAS_PATH
//	dasin.go      received DAS paths, and parallel ageing
//	own.go        the owner's alarm
//	deadlines.go  when a wait ends
//	save.go       trust across a restart
//
// A suspicious route, or a DAS path, "waits" until it is trusted. A prefix that has
// such a route is "in doubt".
//
// fastpath.go has shortcuts to the result of Decide, and no rule of its own.
package quarantine
