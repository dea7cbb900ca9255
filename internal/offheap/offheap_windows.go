package offheap

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

func mapAnonymous(size int) ([]byte, error) {
	address, err := windows.VirtualAlloc(0, uintptr(size), windows.MEM_RESERVE|windows.MEM_COMMIT, windows.PAGE_READWRITE)
	if err != nil {
		return nil, err
	}
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), size), nil
}

func discardAnonymous(b []byte) {
	address, size := uintptr(unsafe.Pointer(&b[0])), uintptr(len(b))
	_, _ = windows.VirtualAlloc(address, size, windows.MEM_RESET, windows.PAGE_READWRITE)
	_ = windows.VirtualUnlock(address, size) // On pages that are not locked, it trims the working set.
}

func unmapAnonymous(b []byte) error {
	return windows.VirtualFree(uintptr(unsafe.Pointer(&b[0])), 0, windows.MEM_RELEASE)
}
