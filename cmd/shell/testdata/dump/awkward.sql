CREATE TABLE kinds (
    b bool, i2 smallint, i4 int, i8 bigint, f4 real, f8 float8, n numeric, ns numeric(8,3), t text, v varchar(5), c char(3),
    bytes bytea, d date, ts timestamp, tz timestamptz, iv interval, u uuid, j json, jb jsonb, vec vector(3)
);
INSERT INTO kinds VALUES
    (true, -32768, 2147483647, -9223372036854775808, 0.1, 0.30000000000000004, 1e-30, 1.5, E'a\tb\nc\r\\N\\.\x1b', 'é', 'x',
     '\x00ff5c0a', '0001-01-01', '2024-02-29 01:02:03.000004', '1969-12-31 23:00:00+05:30',
     '-1 year 2 mons -3 days 04:05:06.7', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', E'{"a":\n "\\u00e9\\\\"}', '{"b": [1.10, null]}', '[0.1,-1e-30,3]');
INSERT INTO kinds (f4, f8, t, bytes) VALUES ('NaN', '-Infinity', '', ''), ('-0', 5e-324, '\N', NULL), (NULL, NULL, NULL, NULL);
CREATE INDEX near ON kinds USING hnsw (vec vector_cosine_ops) WITH (m = 5, ef_construction = 20);
CREATE INDEX ON kinds USING bitmap (b, i4 DESC);

CREATE TABLE "a ""b"";
\q -- " ("select" text PRIMARY KEY, "it's, :x" int DEFAULT 1 + 2 CHECK ("it's, :x" > 0 OR "select" = ';')) WITH (history = '36 hours', tier = 'cold');
INSERT INTO "a ""b"";
\q -- " VALUES ('\.'), (E'\n\\.\n'), ('''; DROP TABLE kinds; --');
CREATE TABLE stdin (line text);
INSERT INTO stdin VALUES (chr(65279) || 'marked'), ('\.'), (''), (repeat('large', 100000));
CREATE TABLE bucket (key bytea PRIMARY KEY, value bytea);
INSERT INTO bucket VALUES ('\x00', '\xff');

CREATE SEQUENCE down AS smallint INCREMENT -5 MINVALUE -20 MAXVALUE 20 START 10 CYCLE;
CREATE SEQUENCE unused;
ALTER SEQUENCE unused RESTART WITH 7;
CREATE TABLE hen (id int GENERATED ALWAYS AS IDENTITY (START WITH 100 INCREMENT BY 10) PRIMARY KEY, egg int, gone int, name text UNIQUE);
CREATE TABLE egg (id serial PRIMARY KEY, hen int REFERENCES hen ON DELETE CASCADE ON UPDATE SET NULL, n int DEFAULT nextval('down'),
    m int DEFAULT nextval('hen_id_seq'), fresh bool DEFAULT (1 IS NOT NULL) NOT NULL);
ALTER TABLE hen ADD FOREIGN KEY (egg) REFERENCES egg ON DELETE RESTRICT;
CREATE UNIQUE INDEX one_each ON egg (hen DESC, n);
INSERT INTO hen (name) VALUES ('first'), ('second');
INSERT INTO egg (hen) VALUES (100), (110);
UPDATE hen SET egg = 1;

-- Views whose names sort against their order, and whose relations change afterwards.
CREATE TABLE was (a int PRIMARY KEY, b text) WITH (history = 'forever');
INSERT INTO was VALUES (1, 'one');
CREATE VIEW z_first AS SELECT * FROM was;
CREATE VIEW a_second (x) AS WITH now_named AS (SELECT 1) SELECT w.p FROM z_first, public.was AS w (p), now_named -- a remark
;
CREATE VIEW past AS SELECT b, _valid_to FROM was FOR SYSTEM_TIME ALL;
CREATE VIEW whole AS TABLE was;
CREATE VIEW counted AS SELECT count(*) AS n FROM was, hen WHERE false AND nextval('unused') > 0;
ALTER TABLE was RENAME TO now_named;
ALTER TABLE now_named RENAME b TO c;
ALTER TABLE now_named ADD b int DEFAULT 42;
ALTER SEQUENCE unused RENAME TO idle;
ALTER SEQUENCE down RENAME TO "Down";
ALTER TABLE hen DROP gone;
CREATE TABLE was (other int);
