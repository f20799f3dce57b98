package trie

import (
	"iter"
	"net/netip"
	"slices"
	"testing"
)

var (
	outer  = netip.MustParsePrefix("198.18.0.0/15")
	middle = netip.MustParsePrefix("198.18.0.0/16")
	inner  = netip.MustParsePrefix("198.18.1.0/24")
	apart  = netip.MustParsePrefix("2001:db8::/32")
)

func values(all iter.Seq2[netip.Prefix, string]) (list []string) {
	for _, value := range all {
		list = append(list, value)
	}
	return list
}

func TestTable(t *testing.T) {
	var table, untouched Table[string]
	table.Insert(outer, "replaced")
	table.Insert(outer, "outer")
	table.Insert(inner, "inner")
	table.Insert(apart, "apart")
	table.Delete(apart)
	untouched.Delete(outer)
	if table.Size() != 2 || !table.OverlapsPrefix(middle) || table.OverlapsPrefix(apart) {
		t.Errorf("the table has %d prefixes: %q", table.Size(), values(table.All()))
	}
	if value, found := table.Get(middle); found || value != "" {
		t.Errorf("Get finds %q for a prefix that is not there", value)
	}
	if value, found := table.LookupPrefix(middle); !found || value != "outer" {
		t.Errorf("LookupPrefix finds %q", value)
	}
	for name, c := range map[string]struct{ got, want []string }{
		"All":            {slices.Sorted(slices.Values(values(table.All()))), []string{"inner", "outer"}},
		"Supernets":      {values(table.Supernets(inner)), []string{"inner", "outer"}},
		"Subnets":        {values(table.Subnets(outer)), []string{"outer", "inner"}},
		"the zero value": {values(untouched.All()), nil},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("%s has %q, want %q", name, c.got, c.want)
		}
	}
}

func TestReadingDoesNotAllocate(t *testing.T) {
	var table Table[[]int]
	table.Insert(outer, []int{1})
	sum := 0
	allocations := testing.AllocsPerRun(10, func() {
		value, _ := table.LookupPrefix(inner)
		sum = value[0]
		for _, value := range table.Supernets(inner) {
			sum += value[0]
		}
		for _, value := range table.Subnets(outer) {
			sum += value[0]
		}
	})
	if allocations != 0 || sum != 3 {
		t.Errorf("%v allocations to find %d values", allocations, sum)
	}
}
