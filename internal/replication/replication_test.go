package replication

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestParseLSN(t *testing.T) {
	for text, want := range map[string]LSN{"0/0": 0, "\t 1/a \r\n": 1<<32 | 10, "0/015DB8C8": 0x15DB8C8, "FFFFFFFF/FFFFFFFF": 1<<64 - 1} {
		if got, err := ParseLSN(text); err != nil || got != want {
			t.Errorf("ParseLSN(%q) = %v, %v", text, got, err)
		}
	}
}

func FuzzParseLSN(f *testing.F) {
	for _, seed := range []string{"0/16B3748", "", "16", "0/1 x", "0/1/2", "-1/0", "+1/0", "0x1/0", "1_0/0", "100000000/0", "000000001/0"} {
		f.Add(seed)
	}
	valid := regexp.MustCompile(`^[0-9A-Fa-f]{1,8}/[0-9A-Fa-f]{1,8}$`)
	f.Fuzz(func(t *testing.T, text string) {
		lsn, err := ParseLSN(text)
		if valid.MatchString(strings.TrimSpace(text)) != (err == nil) {
			t.Fatalf("ParseLSN(%q) = %v, %v", text, lsn, err)
		}
		if again, err := ParseLSN(lsn.String()); err != nil || again != lsn {
			t.Fatalf("%v reads back as %v, %v", lsn, again, err)
		}
	})
}

func TestCheckStandbyNames(t *testing.T) {
	for setting, refused := range map[string]bool{
		"": false, "replica1, replica2": false, `FIRST 1 (cdcwatch2, "a,*")`: false,
		"*": true, `"*"`: true, "ANY 2 (a, *)": true, "a,CDCWatch": true, `1("cdcwatch")`: true,
	} {
		if err := CheckStandbyNames(setting, "cdcwatch"); (err != nil) != refused {
			t.Errorf("%q: %v", setting, err)
		}
	}
}

func TestLedgerStopsBeforeTheOldestUnsettledCommit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	type work struct {
		before  LSN
		release func()
	}
	var unsettled []work
	position := LSN(100)
	ledger := NewLedger(position)
	check := func() {
		t.Helper()
		want := position
		if len(unsettled) > 0 {
			want = unsettled[0].before
		}
		if got := ledger.Confirmable(); got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	}
	for range 2000 {
		switch random.IntN(4) {
		case 0:
			ledger.Begin()
			for range random.IntN(3) {
				unsettled = append(unsettled, work{position, ledger.Hold()})
			}
			ledger.Keepalive(position + 50) // in mid-transaction, it counts for nothing
			check()
			position += 10
			ledger.Commit(position)
		case 1:
			position += 10
			ledger.Keepalive(position)
			ledger.Keepalive(1)
		default:
			if len(unsettled) > 0 {
				at := random.IntN(len(unsettled))
				unsettled[at].release()
				unsettled = slices.Delete(unsettled, at, at+1)
			}
		}
		check()
	}
}
