package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
)

// chooseHost follows target_session_attrs, but never takes a standby, where a leader's
// locks and slot cannot be seen. Left to itself it prefers a writable host. It serves one attempt to connect.
func chooseHost(config *pgconn.Config) pgconn.ValidateConnectFunc {
	asked := config.ValidateConnect
	severalHosts := slices.ContainsFunc(config.Fallbacks, func(other *pgconn.FallbackConfig) bool {
		return other.Host != config.Host || other.Port != config.Port
	})
	var preference writablePreference
	return func(ctx context.Context, conn *pgconn.PgConn) error {
		if err := pgconn.ValidateConnectTargetSessionAttrsPrimary(ctx, conn); err != nil {
			return err
		}
		if asked == nil {
			return preference.validate(ctx, conn)
		}
		err := asked(ctx, conn)
		_, prefersStandby := errors.AsType[*pgconn.NotPreferredError](err)
		// With no other host to take, commands that only read can still work, and doctor can say what is wrong.
		if prefersStandby || errors.Is(err, pgconn.ErrReadOnlyConnection) && !severalHosts {
			return preference.validate(ctx, conn)
		}
		return err
	}
}

// writablePreference has pgx come back to the first read-only primary if no host is writable.
type writablePreference struct{ firstReadOnly string }

func (p *writablePreference) validate(ctx context.Context, conn *pgconn.PgConn) error {
	err := pgconn.ValidateConnectTargetSessionAttrsReadWrite(ctx, conn)
	if !errors.Is(err, pgconn.ErrReadOnlyConnection) {
		return err
	}
	// The type tells TLS from the plain connection that sslmode=prefer tries next.
	way := fmt.Sprintf("%T to %s", conn.Conn(), conn.Conn().RemoteAddr())
	if p.firstReadOnly == "" {
		p.firstReadOnly = way
	}
	if way != p.firstReadOnly {
		return err
	}
	// pgx comes back to the last host that gave a NotPreferredError, and only this function, on a primary, makes one.
	return pgconn.ValidateConnectTargetSessionAttrsPreferStandby(ctx, conn)
}
