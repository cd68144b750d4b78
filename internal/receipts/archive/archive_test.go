package archive_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/localstack/storageemu"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/archive"
)

func TestAnUploadOutlastsAPassingFault(t *testing.T) {
	bucket, err := storageemu.Start("receipts")
	if err != nil {
		t.Fatal(err)
	}
	defer bucket.Stop()
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: bucket.Host})
	var uploads atomic.Int64
	var lands atomic.Bool
	flaky := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet || uploads.Add(1) > 1 {
			proxy.ServeHTTP(w, r)
			return
		}
		if lands.Load() {
			proxy.ServeHTTP(httptest.NewRecorder(), r)
		}
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer flaky.Close()
	in := instance.New(config.Config{ReceiptsBucket: bucket.Name, Emulators: config.Emulators{Storage: flaky.Listener.Addr().String()}}, instance.Options{})
	defer in.Close()
	handle, err := in.Bucket()
	if err != nil {
		t.Fatal(err)
	}
	store := archive.New(handle)

	for _, size := range []int{100, 256 << 10} { // the second needs more than one chunk's room
		for _, landed := range []bool{false, true} {
			uploads.Store(0)
			lands.Store(landed)
			var draft archive.Draft
			draft.Add(archive.Part{Tenant: names.Random(), Receipts: []archive.Receipt{{Signed: bytes.Repeat([]byte("x"), size)}}})
			contents, err := store.PutPack(t.Context(), &draft)
			objects, _ := bucket.Objects()
			stored := slices.ContainsFunc(objects, func(o storageemu.Object) bool {
				return o.Name == "packs/"+contents.Pack+".jsonl" && len(o.Content) > size
			})
			if err != nil || !stored || uploads.Load() != 2 {
				t.Errorf("%d bytes, first upload landed %t: after %d uploads, stored is %t, %v", size, landed, uploads.Load(), stored, err)
			}
		}
	}
}
