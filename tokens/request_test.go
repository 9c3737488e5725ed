package tokens

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
)

func request(query string, authorization ...string) *http.Request {
	r := &http.Request{URL: &url.URL{RawQuery: query}, Header: http.Header{}}
	for _, value := range authorization {
		r.Header.Add("Authorization", value)
	}
	return r
}

func TestFindSeesEverySpelling(t *testing.T) {
	for want, requests := range map[string][]*http.Request{
		"T": {
			request("access_token=T"), request("a=b;access_token=T"), request("access%5Ftoken=%54"), request("access_token&access_token=T"),
			request("access_token=&access_token=T"), request("x=%zz&access_token=T"), request("", "Bearer T"), request("", "bEARER \t T"),
			request("access_token=T", "Bearer T"), request("", "Basic x", "Bearer T"),
		},
		"a b%zz%4": {request("access_token=a+b%zz%4")},
		"":         {request(""), request("Access_Token=T"), request("xaccess_token=T"), request("", `X-Matrix origin=a,sig="b"`)},
	} {
		for _, r := range requests {
			if got, _, err := Find(r); err != nil || got.Reveal() != want {
				t.Errorf("%q %q: got %q, %v; want %q", r.URL.RawQuery, r.Header, got.Reveal(), err, want)
			}
		}
	}
}

func TestFindRefusesTwoTokens(t *testing.T) {
	for _, r := range []*http.Request{
		request("access_token=A&access_token=B"), request("access_token=A;access%5ftoken=B;access_token=B"),
		request("access_token=A", "Bearer B"), request("", "Bearer A", "Bearer B"),
	} {
		if got, _, err := Find(r); !errors.Is(err, ErrConflict) || !got.IsZero() {
			t.Errorf("%q %q: got %q, %v", r.URL.RawQuery, r.Header, got.Reveal(), err)
		}
	}
}

func TestPlaceKeepsTheRestOfTheQuery(t *testing.T) {
	for _, c := range []struct{ query, token, want string }{
		{"b=%7b&access_token=T&a", "T", "b=%7b&access_token=T&a"},
		{"a=1;b=%zz&&", "", "a=1;b=%zz&&"},
		{"a=1;access_token=T;b=2", "T", "a=1;b=2&access_token=T"},
		{"access_token=&access_token=T", "T", "access_token=T"},
		{"access_token=T&a=1", "", "a=1"},
		{"a=1", "x&y=z", "a=1&access_token=x%26y%3Dz"},
	} {
		r := request(c.query)
		if Place(r, New(c.token), Query); r.URL.RawQuery != c.want {
			t.Errorf("%q with %q: got %q, want %q", c.query, c.token, r.URL.RawQuery, c.want)
		}
	}
}

// After Place, Twisted's parser and Go's must both find the token that was checked, and no other.
func FuzzPlaceLeavesOnlyTheCheckedToken(f *testing.F) {
	f.Add("access_token=A", "", "A", false)
	f.Add("a=b;access%5Ftoken=A&access_token=B;", "bearer C", "A", true)
	f.Add("access_token=A%", "Basic x", "A%", false)
	f.Add("access_token=A&;&=&%", "Bearer", "", false)
	f.Fuzz(func(t *testing.T, query, authorization, checked string, inHeader bool) {
		r, carrier := request(query, authorization), Query
		var wantInQuery, wantInHeader []string
		if checked != "" && inHeader {
			carrier, wantInHeader = Header, []string{"Bearer " + checked}
		} else if checked != "" {
			wantInQuery = []string{checked}
		}
		Place(r, New(checked), carrier)

		byTwisted, byGo := slices.Collect(Arguments(r.URL.RawQuery, queryKey)), r.URL.Query()[queryKey]
		bearers := slices.DeleteFunc(r.Header["Authorization"], func(h string) bool { return !strings.HasPrefix(strings.ToLower(h), "bearer") })
		if !slices.Equal(byTwisted, wantInQuery) || !slices.Equal(byGo, wantInQuery) || !slices.Equal(bearers, wantInHeader) {
			t.Fatalf("query %q: Twisted reads %q and Go %q; headers %q", r.URL.RawQuery, byTwisted, byGo, bearers)
		}
	})
}

func FuzzUnescapeAgreesWithNetURL(f *testing.F) {
	for _, seed := range []string{"a+b%20c", "%", "%4", "%41", "%+1", "%ff%00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got := unescape(text)
		if want, err := url.QueryUnescape(text); err == nil && got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}
