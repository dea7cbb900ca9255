package dberr

// Code is a SQLSTATE. The names and values are PostgreSQL's.
type Code string

// Faults in a statement or its data.
const (
	NoData                    Code = "02000"
	FeatureNotSupported       Code = "0A000"
	CardinalityViolation      Code = "21000"
	DataException             Code = "22000"
	StringTooLong             Code = "22001"
	NumericOutOfRange         Code = "22003"
	NullValueNotAllowed       Code = "22004"
	InvalidDatetimeFormat     Code = "22007"
	DatetimeOverflow          Code = "22008"
	SubstringError            Code = "22011"
	DivisionByZero            Code = "22012"
	IntervalFieldOverflow     Code = "22015"
	InvalidLogarithmArgument  Code = "2201E"
	InvalidPowerArgument      Code = "2201F"
	InvalidLimit              Code = "2201W"
	InvalidOffset             Code = "2201X"
	InvalidEncoding           Code = "22021"
	InvalidParameterValue     Code = "22023"
	InvalidEscapeSequence     Code = "22025"
	InvalidTextRepresentation Code = "22P02"
	BadCopyFormat             Code = "22P04"
	NotNullViolation          Code = "23502"
	UniqueViolation           Code = "23505"
	SyntaxError               Code = "42601"
	InvalidName               Code = "42602"
	DuplicateColumn           Code = "42701"
	AmbiguousColumn           Code = "42702"
	UndefinedColumn           Code = "42703"
	UndefinedObject           Code = "42704"
	DuplicateAlias            Code = "42712"
	AmbiguousFunction         Code = "42725"
	GroupingError             Code = "42803"
	DatatypeMismatch          Code = "42804"
	WrongObjectType           Code = "42809"
	CannotCoerce              Code = "42846"
	UndefinedFunction         Code = "42883"
	UndefinedTable            Code = "42P01"
	UndefinedParameter        Code = "42P02"
	DuplicateTable            Code = "42P07"
	InvalidColumnReference    Code = "42P10"
	InvalidTableDefinition    Code = "42P16"
)

// Faults of a transaction.
const (
	InvalidTransactionState Code = "25000"
	ActiveTransaction       Code = "25001"
	ReadOnlyTransaction     Code = "25006"
	NoActiveTransaction     Code = "25P01"
	InFailedTransaction     Code = "25P02"
	InvalidSavepoint        Code = "3B001"
	SerializationFailure    Code = "40001"
	DeadlockDetected        Code = "40P01"
	SnapshotTooOld          Code = "72000"
	LockNotAvailable        Code = "55P03"
	QueryCanceled           Code = "57014"
)

// Faults of the database and its surroundings.
const (
	ConnectionClosed     Code = "08003"
	DiskFull             Code = "53100"
	OutOfMemory          Code = "53200"
	ProgramLimitExceeded Code = "54000"
	StatementTooComplex  Code = "54001"
	TooManyColumns       Code = "54011"
	WrongState           Code = "55000"
	ObjectInUse          Code = "55006"
	IOError              Code = "58030"
	UndefinedFile        Code = "58P01"
	InternalError        Code = "XX000"
	DataCorrupted        Code = "XX001"
)
