// Package spool holds long lists in little memory.
package spool

import (
	"bytes"
	"compress/flate"
	"encoding/gob"
	"io"
	"iter"
)

// Spool keeps items compressed, so that a million fit in a few megabytes and a slow reader holds no transaction open.
type Spool[T any] struct {
	// Len counts the items.
	Len int

	packed  blocks
	packer  *flate.Writer
	encoder *gob.Encoder
}

// Add keeps an item's exported fields. Nothing here can fail: the level is valid, and the bytes stay in memory.
func (s *Spool[T]) Add(item T) {
	s.Len++
	if s.packer == nil {
		s.packer, _ = flate.NewWriter(&s.packed, flate.BestSpeed)
		s.encoder = gob.NewEncoder(s.packer)
	}
	_ = s.encoder.Encode(item)
}

// All gives the items back, in order.
func (s *Spool[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		if s.Len == 0 {
			return
		}
		_ = s.packer.Flush()
		decoder := gob.NewDecoder(flate.NewReader(s.packed.reader()))
		for range s.Len {
			var item T
			if err := decoder.Decode(&item); err != nil {
				panic(err) // Add wrote it, so this is a bug
			}
			if !yield(item) {
				return
			}
		}
	}
}

// blocks is a buffer that never has to copy itself to grow.
type blocks [][]byte

func (b *blocks) Write(p []byte) (int, error) {
	const blockSize = 32 << 10
	if last := len(*b) - 1; last >= 0 && len((*b)[last]) < blockSize {
		(*b)[last] = append((*b)[last], p...)
	} else {
		*b = append(*b, append(make([]byte, 0, blockSize+1024), p...))
	}
	return len(p), nil
}

func (b *blocks) reader() io.Reader {
	var readers []io.Reader
	for _, block := range *b {
		readers = append(readers, bytes.NewReader(block))
	}
	return io.MultiReader(readers...)
}
