-- What the fixture holds in its checkpoint and its runs.

CREATE TABLE kinds (
    id serial PRIMARY KEY, b boolean, i2 smallint, i8 bigint, f4 real, f8 double precision, n numeric(20, 4),
    t text, vc varchar(8), c char(4), raw bytea, d date, ts timestamp(3), tz timestamptz, iv interval,
    u uuid, j json, jb jsonb, v vector(3), gone int, CONSTRAINT small CHECK (i2 < 1000)
);
INSERT INTO kinds (b, i2, i8, f4, f8, n, t, vc, c, raw, d, ts, tz, iv, u, j, jb, v) VALUES
    (true, -7, 9223372036854775807, 1.5, 'NaN', -12345.678, 'firn ❄', 'short', 'ab', '\x00ff', '2024-02-29',
     '2024-01-31 13:45:00.123', '1969-12-31 23:59:59+02', '1 year 2 days 03:04:05',
     '123e4567-e89b-12d3-a456-426614174000', '{"b": 1,  "a": [2]}', '{"b": 1.50, "a": null}', '[1,-2,0.5]'),
    (false, 0, -1, '-Infinity', 1e-300, 0, '', '', '', '', '0001-01-01', '1900-01-01', '2262-04-12', '-1 second',
     '00000000-0000-0000-0000-000000000000', 'null', '[]', '[0,0,0]');
INSERT INTO kinds DEFAULT VALUES;
CREATE INDEX ON kinds (f8 DESC, n, t, d, iv, u, jb);

CREATE TABLE owners (name text, born int, PRIMARY KEY (name, born));
INSERT INTO owners SELECT 'owner ' || i, 1900 + i FROM generate_series(0, 49) i;
CREATE TABLE items (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, code text UNIQUE, shelf int, price float8, note text DEFAULT 'none',
    name text, born int, FOREIGN KEY (name, born) REFERENCES owners ON DELETE CASCADE
);
INSERT INTO items (code, shelf, price, name, born)
    SELECT 'c' || i * 7919 % 10007, nullif(i % 13, 0), i % 40 / 4.0, 'owner ' || i % 50, 1900 + i % 50 FROM generate_series(1, 6000) i;
CREATE INDEX items_shelf ON items USING bitmap (shelf);
CREATE INDEX items_price ON items USING btree (price DESC, shelf);

CREATE TABLE points (id int PRIMARY KEY, e vector(32));
INSERT INTO points SELECT i, ('[' || (SELECT string_agg((i * k * k % 101)::text, ',') FROM generate_series(1, 32) k) || ']')::vector
    FROM generate_series(1, 100) i;
CREATE INDEX ON points USING hnsw (e vector_l2_ops) WITH (m = 8);

CREATE TABLE stock (id int PRIMARY KEY, qty int, manual text) WITH (history = 'forever');
CREATE INDEX ON stock (qty);
INSERT INTO stock VALUES (1, 10, repeat('first ', 20000)), (2, 20, repeat('m', 2500)), (3, 30, NULL);
UPDATE stock SET qty = 11, manual = overlay(manual PLACING 'SECOND' FROM 70000) WHERE id = 1;
DELETE FROM stock WHERE id = 3;

CREATE TABLE former (id int PRIMARY KEY) WITH (history = 'forever');
INSERT INTO former VALUES (1), (2);

CREATE TABLE notes (line text) WITH (tier = 'hot');
INSERT INTO notes VALUES ('no primary key'), (repeat('hot and large ', 5000));
CREATE TABLE users (key bytea PRIMARY KEY, value bytea);
INSERT INTO users VALUES ('ada', 'Lovelace'), ('\x00', '');
CREATE SEQUENCE tickets START 100 INCREMENT -3 MINVALUE 0 MAXVALUE 100;
SELECT nextval('tickets');
CREATE VIEW shelves AS SELECT shelf, count(*) AS n FROM items GROUP BY shelf;

VACUUM FREEZE;

-- Enough dead rows to be folded into the cold tier, and too few to rewrite their run.
DELETE FROM items WHERE id % 5 = 0;
ALTER TABLE kinds DROP COLUMN gone, ADD COLUMN added text DEFAULT 'later';
INSERT INTO kinds (b, i2, i8, f4, f8, n, t, vc, c, raw, d, ts, tz, iv, u, j, jb, v)
    SELECT b, i2, i8, f4, f8, n, t, vc, c, raw, d, ts, tz, iv, u, j, jb, v FROM kinds ORDER BY id;
UPDATE items SET price = 99 WHERE id % 500 = 1;
INSERT INTO points SELECT id + 100, e + e FROM points WHERE id <= 5;
VACUUM;
UPDATE stock SET qty = 12 WHERE id = 1;
