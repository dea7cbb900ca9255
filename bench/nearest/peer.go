package nearest

import (
	"bufio"
	"embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"time"
)

//go:embed peers
var sources embed.FS

// A Program is a peer that the system's compiler builds. It speaks the protocol
// described in peers/harness.h.
type Program struct{ compiler, source string }

// The peers.
var (
	Scan    = Program{"cc", "scan.c"}       // An exact search by a vectorized loop.
	Hnswlib = Program{"c++", "hnswlib.cpp"} // With M 16, ef_construction 64 and ef 40.
)

// Compile builds p for this CPU in an empty folder, and returns the executable. It fails
// where the compiler, OpenMP or the peer's header is missing.
func (p Program) Compile(dir string) (string, error) {
	if err := os.CopyFS(dir, sources); err != nil {
		return "", err
	}
	executable := filepath.Join(dir, "peer.exe")
	args := []string{"-O3", "-march=native", "-fopenmp", "-pthread", "-o", executable, filepath.Join(dir, "peers", p.source)}
	if runtime.GOARCH == "amd64" {
		args = append(args, "-mprefer-vector-width=512") // Compilers stop at 256 bits unless told.
	}
	if output, err := exec.Command(p.compiler, args...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot compile %s: %w\n%s", p.source, err, output)
	}
	return executable, nil
}

// Peer is a running Program with its data.
type Peer struct {
	Build time.Duration // How long it took to index the rows.

	cmd *exec.Cmd
	in  io.WriteCloser
	out *bufio.Reader
}

// StartPeer hands d to a compiled Program and waits until it has indexed the rows. It
// may use as many threads as Go does.
func StartPeer(executable string, d Data) (*Peer, error) {
	p := &Peer{cmd: exec.Command(executable)}
	p.cmd.Stderr = os.Stderr
	out, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p.out = bufio.NewReader(out)
	if p.in, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	if err := p.load(d); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

func (p *Peer) load(d Data) error {
	if err := p.send(d.Rows.Dim, d.Rows.Len(), d.Queries.Len(), runtime.GOMAXPROCS(0)); err != nil {
		return err
	}
	for _, v := range []Vectors{d.Rows, d.Queries} {
		for chunk := range slices.Chunk(v.Floats, 1<<16) {
			if err := binary.Write(p.in, binary.NativeEndian, chunk); err != nil {
				return err
			}
		}
	}
	_, err := fmt.Fscan(p.out, &p.Build)
	return err
}

func (p *Peer) send(numbers ...int) error {
	for _, n := range numbers {
		if err := binary.Write(p.in, binary.NativeEndian, int64(n)); err != nil {
			return err
		}
	}
	return nil
}

// Search is a [Searcher]. The peer times itself, so the pipe costs it nothing.
func (p *Peer) Search(clients int, d time.Duration) (r Result, err error) {
	if err := p.send(clients, int(d)); err != nil {
		return r, err
	}
	var answered int
	if _, err := fmt.Fscan(p.out, &r.Rate, &answered); err != nil {
		return r, err
	}
	ids := make([]int, answered*K)
	for i := range ids {
		if _, err := fmt.Fscan(p.out, &ids[i]); err != nil {
			return r, err
		}
	}
	r.Answers = slices.Collect(slices.Chunk(ids, K))
	return r, nil
}

// Close ends the program.
func (p *Peer) Close() error { return errors.Join(p.in.Close(), p.cmd.Wait()) }
