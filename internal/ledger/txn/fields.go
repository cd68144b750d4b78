package txn

import (
	"cmp"
	"reflect"
	"strings"
	"sync"

	"cloud.google.com/go/firestore"
)

// Only an update takes a condition, and an update lists fields. So a conditional write has to take its document apart.

type storedField struct {
	name      string
	index     []int
	omitEmpty bool
}

var storedFieldsByType sync.Map

// storedFields lists a struct's fields as the Firestore client stores them: an embedded struct without a name is flattened.
func storedFields(t reflect.Type) (fields []storedField) {
	if known, ok := storedFieldsByType.Load(t); ok {
		return known.([]storedField)
	}
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("firestore"), ",")
		switch {
		case name == "" && field.Anonymous && field.Type.Kind() == reflect.Struct:
			for _, inner := range storedFields(field.Type) {
				fields = append(fields, storedField{inner.name, append([]int{field.Index[0]}, inner.index...), inner.omitEmpty})
			}
		case name != "-" && field.IsExported():
			fields = append(fields, storedField{cmp.Or(name, field.Name), field.Index, options == "omitempty"})
		}
	}
	storedFieldsByType.Store(t, fields)
	return fields
}

// updatesOf lists a document's fields. If before is not nil, it leaves out those that are the same there.
func updatesOf(document, before any) (updates []firestore.Update) {
	now, earlier := reflect.ValueOf(document), reflect.ValueOf(before)
	for _, field := range storedFields(now.Type()) {
		value := now.FieldByIndex(field.index)
		update := firestore.Update{Path: field.name, Value: value.Interface()}
		if before != nil && reflect.DeepEqual(update.Value, earlier.FieldByIndex(field.index).Interface()) {
			continue
		}
		if field.omitEmpty && isEmpty(value) {
			update.Value = firestore.Delete
		}
		updates = append(updates, update)
	}
	return updates
}

func isEmpty(v reflect.Value) bool {
	return v.IsZero() || (v.Kind() == reflect.Slice || v.Kind() == reflect.Map) && v.Len() == 0
}
