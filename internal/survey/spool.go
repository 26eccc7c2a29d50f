package survey

import (
	"bytes"
	"compress/flate"
	"encoding/gob"
	"iter"
)

// Spool keeps findings compressed, so that a million fit in a few megabytes and a slow reader holds no transaction open.
type Spool struct {
	// Len counts the findings.
	Len int

	packed  bytes.Buffer
	packer  *flate.Writer
	encoder *gob.Encoder
}

// Add keeps a finding. Nothing here can fail: the level is valid, and the bytes stay in memory.
func (s *Spool) Add(f Finding) {
	s.Len++
	if s.packer == nil {
		s.packer, _ = flate.NewWriter(&s.packed, flate.BestSpeed)
		s.encoder = gob.NewEncoder(s.packer)
	}
	_ = s.encoder.Encode(f)
}

// All gives the findings back, in order.
func (s *Spool) All() iter.Seq[Finding] {
	return func(yield func(Finding) bool) {
		if s.Len == 0 {
			return
		}
		_ = s.packer.Flush()
		decoder := gob.NewDecoder(flate.NewReader(bytes.NewReader(s.packed.Bytes())))
		for range s.Len {
			var f Finding
			if err := decoder.Decode(&f); err != nil {
				panic(err) // Add wrote it, so this is a bug
			}
			if !yield(f) {
				return
			}
		}
	}
}
