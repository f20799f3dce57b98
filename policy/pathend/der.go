package pathend

import (
	"bufio"
	"bytes"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/asn1"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"time"

	"dbgp/attrs"
)

const (
	formatVersion = 1
	// The key may also sign for BGPsec, so what is signed says what it is.
	signingContext = "path-end record\x00"
)

// The ASN.1 types, which docs/formats.md spells out.
type (
	signedDER struct {
		Record    asn1.RawValue
		Key       asn1.RawValue
		Signature []byte
	}
	recordDER struct {
		Version   int
		ASN       int64
		Time      int64
		Deleted   bool
		Transit   bool
		Neighbors []int64
		Prefixes  []prefixDER
	}
	prefixDER struct {
		Family    int
		Address   asn1.BitString
		Neighbors []int64
	}
)

// Signed is a record as its AS published it. It must not be changed.
type Signed struct {
	Record
	Key PublicKey // the signer's

	der, content, signature []byte
}

// Bytes returns the DER encoding.
func (s *Signed) Bytes() []byte { return s.der }

func digest(content []byte) []byte {
	sum := sha256.Sum256(append([]byte(signingContext), content...))
	return sum[:]
}

// Sign signs a record with a P-256 key.
func Sign(r Record, key *ecdsa.PrivateKey) (*Signed, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	public, err := PublicKeyOf(key)
	if err != nil {
		return nil, err
	}
	content, err := r.normal().marshal()
	if err != nil {
		return nil, err
	}
	signature, err := ecdsa.SignASN1(rand.Reader, key, digest(content))
	if err != nil {
		return nil, err
	}
	der, err := asn1.Marshal(signedDER{asn1.RawValue{FullBytes: content}, asn1.RawValue{FullBytes: []byte(public)}, signature})
	if err != nil {
		return nil, err
	}
	return Parse(der)
}

// Verify checks the signature against s.Key. Whether that key may speak for the
// AS is for a Database to decide.
func (s *Signed) Verify() error {
	key, err := s.Key.parse()
	if err != nil {
		return err
	}
	if !ecdsa.VerifyASN1(key, digest(s.content), s.signature) {
		return errSignature
	}
	return nil
}

func convert[To, From attrs.ASN | int64](list []From) []To {
	out := make([]To, len(list))
	for i, n := range list {
		out[i] = To(n)
	}
	return out
}

func (r Record) marshal() ([]byte, error) {
	out := recordDER{formatVersion, int64(r.ASN), r.Time.UnixMicro(), r.Deleted, r.Transit, convert[int64](r.Neighbors), nil}
	for _, rule := range r.Prefixes {
		p, family := rule.Prefix, 2
		if p.Addr().Is4() {
			family = 1
		}
		address := asn1.BitString{Bytes: p.Addr().AsSlice()[:(p.Bits()+7)/8], BitLength: p.Bits()}
		out.Prefixes = append(out.Prefixes, prefixDER{family, address, convert[int64](rule.Neighbors)})
	}
	return asn1.Marshal(out)
}

var (
	errNotRecord = errors.New("not a path-end record in DER")
	errTooLarge  = fmt.Errorf("a record can be at most %d bytes long", MaxRecordSize)
)

// Parse decodes one signed record, without verifying it. A record has only one
// encoding, and Parse accepts no other.
func Parse(der []byte) (*Signed, error) {
	if len(der) > MaxRecordSize {
		return nil, errTooLarge
	}
	der = bytes.Clone(der)
	var outer signedDER
	if _, err := asn1.Unmarshal(der, &outer); err != nil {
		return nil, errNotRecord
	}
	if again, err := asn1.Marshal(outer); err != nil || !bytes.Equal(again, der) {
		return nil, errNotRecord
	}
	record, err := parseRecord(outer.Record.FullBytes)
	if err != nil {
		return nil, err
	}
	return &Signed{record, PublicKey(outer.Key.FullBytes), der, outer.Record.FullBytes, outer.Signature}, nil
}

func parseRecord(content []byte) (Record, error) {
	var in recordDER
	_, err := asn1.Unmarshal(content, &in)
	switch {
	case in.Version > formatVersion:
		return Record{}, fmt.Errorf("the record has format version %d, and only %d is known", in.Version, formatVersion)
	case err != nil:
		return Record{}, errNotRecord
	case in.Time < 0 || in.Time > math.MaxInt64/1000:
		return Record{}, errors.New("the record's time is not between 1970 and 2262")
	}
	r := Record{attrs.ASN(in.ASN), time.UnixMicro(in.Time), in.Deleted, in.Transit, convert[attrs.ASN](in.Neighbors), nil}
	for _, rule := range in.Prefixes {
		octets := make([]byte, 16)
		if copy(octets, rule.Address.Bytes); rule.Family == 1 {
			octets = octets[:4]
		}
		addr, _ := netip.AddrFromSlice(octets)
		r.Prefixes = append(r.Prefixes, PrefixRule{netip.PrefixFrom(addr, rule.Address.BitLength), convert[attrs.ASN](rule.Neighbors)})
	}
	if err := r.Check(); err != nil {
		return Record{}, err
	}
	// This also catches whatever the conversions above cut off.
	r = r.normal()
	if again, err := r.marshal(); err != nil || !bytes.Equal(again, content) {
		return Record{}, errors.New("the record is not in canonical form")
	}
	return r, nil
}

// Join writes records one after another, as they are served and stored.
func Join(w io.Writer, records ...*Signed) error {
	for _, s := range records {
		if _, err := w.Write(s.der); err != nil {
			return err
		}
	}
	return nil
}

// split calls each with every DER value in a run of them. The slice is reused.
// It parses nothing, so that one bad record need not spoil the rest.
func split(r io.Reader, each func(der []byte) error) error {
	in := bufio.NewReaderSize(r, MaxRecordSize)
	for {
		head, err := in.Peek(4) // every record is longer
		switch {
		case len(head) == 0 && errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return cutShort(err)
		case head[0] != 0x30:
			return errNotRecord
		}
		size := 2 + int(head[1])
		switch head[1] {
		case 0x81:
			size = 3 + int(head[2])
		case 0x82:
			size = 4 + int(head[2])<<8 + int(head[3])
		}
		if head[1] > 0x82 || size > MaxRecordSize {
			return errTooLarge
		}
		der, err := in.Peek(size)
		if err != nil {
			return cutShort(err)
		}
		if err := each(der); err != nil {
			return err
		}
		_, _ = in.Discard(size) // it is buffered
	}
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("the last record is cut short")
	}
	return err
}
