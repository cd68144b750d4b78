package policy

import (
	"reflect"
	"testing"

	"github.com/governor/governor/internal/wire/strictjson"
)

func TestTheStrictestTermHoldsInEitherOrder(t *testing.T) {
	for _, c := range []struct{ a, b, want string }{
		{`"caps": {"max_tokens": 5, "cooldown_ms": 1}`, `"caps": {"max_tokens": 9, "cooldown_ms": 2, "max_steps_remaining": 0}`,
			`"caps": {"max_tokens": 5, "cooldown_ms": 2, "max_steps_remaining": 0}`},
		{`"caps": {"tool_denylist": ["a", "b"]}`, `"caps": {"tool_denylist": ["b", "c"]}`, `"caps": {"tool_denylist": ["a", "b", "c"]}`},
		{`"caps": {"tool_allowlist": ["a", "b"]}`, `"caps": {"tool_denylist": ["b"]}`, `"caps": {"tool_allowlist": ["a"]}`},
		{`"caps": {"tool_allowlist": ["a", "b"]}`, `"caps": {"tool_allowlist": ["b", "c"]}`, `"caps": {"tool_allowlist": ["b"]}`},
		{`"caps": {"tool_allowlist": ["a"]}`, `"caps": {"tool_allowlist": ["b"]}`, `"caps": {"tool_allowlist": ["__none__"]}`},
		{`"commit_overage_policy": "ALLOW_WITH_OVERDRAFT"`, `"commit_overage_policy": "ALLOW_IF_AVAILABLE"`, `"commit_overage_policy": "ALLOW_IF_AVAILABLE"`},
		{`"commit_overage_policy": "REJECT"`, `"caps": {"max_tokens": 5}`, `"commit_overage_policy": "REJECT", "caps": {"max_tokens": 5}`},
		{`"reservation_ttl_override": {"max_ttl_ms": 2000, "max_extensions": 0}`, `"reservation_ttl_override": {"max_ttl_ms": 1000}`,
			`"reservation_ttl_override": {"max_ttl_ms": 1000, "max_extensions": 0}`},
	} {
		applied := func(members string) Applied {
			a := Applied{Policy: &Policy{}}
			if err := strictjson.Unmarshal([]byte("{"+members+"}"), a.Policy); err != nil {
				t.Fatal(err)
			}
			return a
		}
		a, b, want := applied(c.a), applied(c.b), applied(c.want)
		for _, both := range []Selection{{a, b}, {b, a}} {
			if got := both.Terms(); !reflect.DeepEqual(got, Terms{want.Caps, want.Overage, want.Lease}) {
				t.Errorf("%s with %s gave %+v, %+v", c.a, c.b, got, got.Caps)
			}
		}
	}
}
