package engine

// HoldDefinition keeps a table from being altered until the transaction ends, as a
// write to it would. It fails with a conflict if t is not its latest definition.
func (st *Statement) HoldDefinition(t *Table) error {
	_, err := st.write(t, func() (Outcome, error) { return Done, nil })
	return err
}
