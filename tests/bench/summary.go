package main

import (
	"slices"

	"dbgp/attrs"
	"dbgp/tests/lab"
)

// summary is the part of dbgpd's "show summary" that the workloads wait for or check.
type summary struct {
	WarmingUp   bool `json:"warming_up"`
	LastResorts int  `json:"last_resorts"`
	Incidents   map[string]int
	FIB         struct{ Pending int }
	Neighbors   []neighborSummary
}

type neighborSummary struct {
	ASN      attrs.ASN
	State    string
	Families map[string]struct{ Received int }
}

func summaryOf(d *lab.Daemon) (s summary) {
	d.JSON(&s, "show", "summary")
	return s
}

// neighbor finds a configured neighbour.
func (s summary) neighbor(asn attrs.ASN) neighborSummary {
	return s.Neighbors[slices.IndexFunc(s.Neighbors, func(n neighborSummary) bool { return n.ASN == asn })]
}

func (b *bed) waitKernelWritten() error {
	for summaryOf(b.dbgpd).FIB.Pending > 0 {
		if _, err := b.waitQuiet(); err != nil {
			return err
		}
	}
	return nil
}
