package survey

import (
	"context"
	"fmt"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// GlobalGaps returns the gap, if there is one, of whatever follows the global flag.
func GlobalGaps(ctx context.Context, db store.Store, flag transition.Flag) ([]roles.Gap, error) {
	if on, level := flag.Effective(); on || level != transition.GlobalLevel {
		return nil, nil
	}
	ways, _, err := PartialFlag(ctx, db)
	if len(ways) == 0 {
		return nil, err
	}
	return []roles.Gap{roles.PartialFlagGap(ways)}, err
}

// PartialFlag lists the ways in which the global flag is on for some requests only. Denied means that this account may not read its users or groups.
func PartialFlag(ctx context.Context, db store.Store) (ways []string, denied bool, err error) {
	var flagID int64
	if err := store.Do(ctx, db, store.Short, store.ReadPartialFlag(&flagID, &ways)); err != nil || flagID == 0 {
		return nil, false, err
	}
	var users, groups int64
	err = store.Do(ctx, db, store.Short, store.CountFlagUsers(flagID, &users), store.CountFlagGroups(flagID, &groups))
	if users > 0 {
		ways = append(ways, fmt.Sprint("users = ", users))
	}
	if groups > 0 {
		ways = append(ways, fmt.Sprint("groups = ", groups))
	}
	if kind := store.Classify(err).Kind; kind == store.Privilege || kind == store.Tables {
		return ways, kind == store.Privilege, nil
	}
	return ways, false, err
}
