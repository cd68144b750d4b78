package manual

import "testing"

func TestPrints(t *testing.T) {
	const output = `{"skip": 1} {"id": "dec_1f", "used": 2, "limit": null, "list": [1, 2]}`
	cases := map[string]bool{
		`{"id": "dec_…", "used": 2}`: true, `{"limit": null, "list": [1]}`: true,
		`{"id": "dec_"}`: false, `{"used": 3}`: false, `{"absent": null}`: false, `{"list": [2]}`: false, `{"used": 2`: false,
	}
	for shown, want := range cases {
		if prints(output, shown) != want {
			t.Errorf("prints(%s) = %t", shown, !want)
		}
	}
}

func TestShows(t *testing.T) {
	const output = "Started at 12:00.\n  used: 19\nOK (3 receipts)\n"
	cases := map[string]bool{
		"used: 19\nOK (3 receipts)\n": true, "Started at …\n\nOK (…)\n": true,
		"used: 1\n": false, "OK (3 receipts)\nused: 19\n": false, "Started…19\n": false,
	}
	for shown, want := range cases {
		if shows(output, shown) != want {
			t.Errorf("shows(%q) = %t", shown, !want)
		}
	}
}
