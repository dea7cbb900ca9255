package main

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var rewrite = flag.Bool("rewrite", false, "replace testdata/tour.txt with the tour's output")

func TestTour(t *testing.T) {
	const golden = "testdata/tour.txt"
	got := newWorkspace(t).run(string(must(os.ReadFile("../../examples/tour.sql"))))
	if got.status != exitOK || got.stderr != "" {
		t.Fatalf("got %+v", got)
	}
	// Sizes and counters follow the formats and the background work.
	stats := regexp.MustCompile(`(?s) name +\| +value\n[-+]+\n cold\.bytes +\| +[1-9]\d*\n hot\.bytes +\| +\d+\n.*?\(4 rows\)`)
	steady := stats.ReplaceAllString(got.stdout, "(statistics)")
	if *rewrite {
		must(0, os.WriteFile(golden, []byte(steady), 0o644))
	}
	if want := string(must(os.ReadFile(golden))); steady != want {
		t.Errorf("the output differs from %s; if it should, run with -rewrite:\n%s", golden, steady)
	}
}

func outsideData(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("../../../shared/data", name))
	if os.IsNotExist(err) {
		t.Skipf("no outside data: %v", err)
	}
	return must(data, err)
}

// flightFacts are the right answers about a file of flights.
type flightFacts struct{ flights, distance, fromJFK, byB6FromJFK int }

// checkFlights imports, indexes, freezes, queries and thaws, each in a new process.
func checkFlights(t *testing.T, csv string, f flightFacts) {
	t.Helper()
	w := newWorkspace(t)
	w.write("flights.csv", csv)
	w.expect("", "db", "--cold", "other-disk", "-c", `\import flights.csv f`, "-c", "CREATE INDEX ON f (origin)", "-c", "VACUUM FREEZE f")
	if len(must(os.ReadDir(filepath.Join(w.dir, "other-disk")))) == 0 {
		t.Error("the cold tier is not where --cold put it")
	}
	for _, step := range [][2]string{
		{"SELECT _tier, count(*), sum(distance) FROM f GROUP BY _tier", fmt.Sprintf("cold,%d,%d\n", f.flights, f.distance)},
		{"SELECT carrier, count(*) FROM f WHERE origin = 'JFK' GROUP BY carrier ORDER BY 2 DESC LIMIT 1", fmt.Sprintf("B6,%d\n", f.byB6FromJFK)},
		{"UPDATE f SET origin = 'X' WHERE origin = 'JFK' AND carrier = 'B6'", ""},
		{"SELECT _tier, count(*) FROM f GROUP BY _tier ORDER BY 1", fmt.Sprintf("cold,%d\nhot,%d\n", f.flights-f.byB6FromJFK, f.byB6FromJFK)},
		{"SELECT origin, count(*) FROM f WHERE origin IN ('JFK', 'X') GROUP BY 1 ORDER BY 1", fmt.Sprintf("JFK,%d\nX,%d\n", f.fromJFK-f.byB6FromJFK, f.byB6FromJFK)},
		{"SELECT sum(distance) FROM f", fmt.Sprintln(f.distance)},
	} {
		w.expect(step[1], "db", "-c", step[0])
	}
}

func TestRealFlights(t *testing.T) {
	unzipped := must(gzip.NewReader(bytes.NewReader(outsideData(t, "nycflights13/flights.csv.gz"))))
	checkFlights(t, string(must(io.ReadAll(unzipped))), flightFacts{336776, 350217607, 111279, 42076})
}

func TestGeneratedFlights(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var csv strings.Builder
	csv.WriteString("delay,carrier,origin,distance\n")
	f := flightFacts{flights: 20000}
	for range f.flights {
		delay, carrier := []string{"", "-3", "45"}[rng.IntN(3)], []string{"B6", "B6", "UA", "9E"}[rng.IntN(4)]
		origin, distance := []string{"JFK", "EWR", "LGA"}[rng.IntN(3)], 80+rng.IntN(4000)
		fmt.Fprintf(&csv, "%s,%s,%s,%d\n", delay, carrier, origin, distance)
		if f.distance += distance; origin == "JFK" {
			if f.fromJFK++; carrier == "B6" {
				f.byB6FromJFK++
			}
		}
	}
	checkFlights(t, csv.String(), f)
}

// records reads an .fvecs or .ivecs file.
func records[T float32 | int32](data []byte) [][]T {
	var all [][]T
	for len(data) > 0 {
		record := make([]T, binary.LittleEndian.Uint32(data))
		data = data[4+must(binary.Decode(data[4:], binary.LittleEndian, record)):]
		all = append(all, record)
	}
	return all
}

// checkSearch asks for the five nearest to each query, with the rows hot, cold and
// in both tiers. Of rows at the same distance, the lowest id comes first.
func checkSearch(t *testing.T, base []byte, queries [][]float32, nearest [][]int32) {
	t.Helper()
	var script, want strings.Builder
	for i, query := range queries {
		fmt.Fprintf(&script, "SELECT id FROM v ORDER BY e <-> '%s', id LIMIT 5;\n", strings.ReplaceAll(fmt.Sprint(query), " ", ","))
		for _, id := range nearest[i][:5] {
			want.WriteString(strconv.Itoa(int(id)) + "\n")
		}
	}
	w := newWorkspace(t)
	w.write("base.fvecs", string(base))
	w.write("search.sql", script.String())
	w.write("plain.sql", strings.ReplaceAll(script.String(), "', id LIMIT", "' LIMIT"))
	for _, change := range []string{`\import base.fvecs v`, "VACUUM FREEZE v", "UPDATE v SET e = e WHERE id % 3 = 0"} {
		w.expect("", "db", "-c", change)
		w.expect(want.String(), "db", "-f", "search.sql")
		got := strings.Fields(w.run("", "db", "-t", "-f", "plain.sql").stdout)
		if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(strings.FieldsSeq(want.String()))) {
			t.Errorf("after %s, a search by distance alone found other rows: %v", change, got)
		}
	}
}

func TestRealVectors(t *testing.T) {
	checkSearch(t, outsideData(t, "sift10k/base.fvecs"),
		records[float32](outsideData(t, "sift10k/query.fvecs")), records[int32](outsideData(t, "sift10k/groundtruth.ivecs")))
}

func TestGeneratedVectors(t *testing.T) {
	const dims, count, queries = 37, 2000, 10
	rng := rand.New(rand.NewPCG(3, 4))
	var data []byte
	for range count + queries {
		data = binary.LittleEndian.AppendUint32(data, dims)
		for range dims {
			data = must(binary.Append(data, binary.LittleEndian, float32(rng.IntN(256)))) // Whole numbers add exactly.
		}
	}
	vectors := records[float32](data)
	var nearest [][]int32
	for _, query := range vectors[count:] {
		ids, distances := make([]int32, count), make([]int, count)
		for id := range ids {
			ids[id] = int32(id)
			for i, x := range vectors[id] {
				distances[id] += int(x-query[i]) * int(x-query[i])
			}
		}
		slices.SortStableFunc(ids, func(a, b int32) int { return distances[a] - distances[b] })
		nearest = append(nearest, ids)
	}
	checkSearch(t, data[:count*4*(1+dims)], vectors[count:], nearest)
}
