-- A tour of Firn. It makes its own data, and needs a new or in-memory database:
--
--     go run ./cmd/shell -f examples/tour.sql

\echo '== 1. Tables and indexes'
\echo 'The SQL is PostgreSQL''s. Here are 100,000 readings from four stations.'
\echo

CREATE TABLE readings (
    id      bigint PRIMARY KEY,
    station text NOT NULL,
    depth   integer NOT NULL -- Of the snow, in centimetres.
);

INSERT INTO readings
SELECT i,
       CASE WHEN i % 100 = 0 THEN 'summit' WHEN i % 10 = 0 THEN 'ridge'
            WHEN i % 3 = 0 THEN 'glacier' ELSE 'valley' END,
       i * 37 % 211 + CASE WHEN i % 10 = 0 THEN 150 ELSE 0 END
FROM generate_series(1, 100000) AS i;

CREATE INDEX ON readings (station);

SELECT station, count(*) AS readings, max(depth) AS deepest
FROM readings GROUP BY station ORDER BY readings DESC;

\echo '== 2. Transactions'
\echo 'A transaction sees its own DELETE. After ROLLBACK, it never happened.'
\echo

BEGIN;
DELETE FROM readings WHERE station = 'valley';
SELECT count(*) AS inside_the_transaction FROM readings;
ROLLBACK;
SELECT count(*) AS after_rollback FROM readings;

\echo '== 3. Two tiers'
\echo 'New rows are hot: they live in a B-link tree. The hidden column _tier says so.'
\echo

SELECT _tier, count(*), sum(depth) FROM readings GROUP BY _tier;

\echo 'Rows settle into compressed cold runs by themselves when the hot tier fills.'
\echo 'VACUUM FREEZE moves them now. The answers stay the same.'
\echo

VACUUM FREEZE readings;
SELECT _tier, count(*), sum(depth) FROM readings GROUP BY _tier;

\echo 'The index went with them: each run has a bitmap of rows for each station.'
\echo

SELECT id, station, depth, _tier FROM readings WHERE station = 'summit' ORDER BY id LIMIT 3;

\echo '== 4. Cold rows can change'
\echo 'An UPDATE thaws the rows that it touches. Queries read both tiers as one table.'
\echo

UPDATE readings SET depth = depth + 25 WHERE station = 'summit';
SELECT station, _tier, count(*) FROM readings GROUP BY station, _tier ORDER BY station;

\echo 'A look-up by key finds its row in either.'
\echo

SELECT id, depth, _tier FROM readings WHERE id = 100;
SELECT id, depth, _tier FROM readings WHERE id = 101;

\echo '== 5. Time travel'
\echo 'Notes on the stations keep 30 days of history. A foreign key ties them to'
\echo 'their station, and a DELETE that lacks its WHERE takes them all along.'
\echo

CREATE TABLE stations (name text PRIMARY KEY, metres integer) WITH (history = '30 days');
CREATE TABLE notes (station text REFERENCES stations ON DELETE CASCADE, note text)
WITH (history = '30 days');
INSERT INTO stations VALUES ('valley', 900), ('glacier', 2400), ('ridge', 3100), ('summit', 3800);
INSERT INTO notes VALUES ('glacier', 'Rope up'), ('summit', 'The mast leans east');

CREATE TABLE bookmark (at timestamptz);
INSERT INTO bookmark VALUES (now());

DELETE FROM stations;
SELECT count(*) AS notes_left FROM notes;

\echo 'FOR SYSTEM_TIME reads a table as it was. One INSERT each brings the rows back.'
\echo

INSERT INTO stations SELECT * FROM stations FOR SYSTEM_TIME AS OF (SELECT at FROM bookmark);
INSERT INTO notes SELECT * FROM notes FOR SYSTEM_TIME AS OF (SELECT at FROM bookmark);

SELECT name, metres, note FROM stations LEFT JOIN notes ON station = name ORDER BY metres;

\echo '== 6. Vector search'
\echo 'The syntax is pgvector''s. Of 32,768 cold colours and one hot, which are'
\echo 'nearest to [100,150,237]?'
\echo

CREATE TABLE colours (id integer PRIMARY KEY, rgb vector(3));
INSERT INTO colours
SELECT i, ('[' || i / 1024 * 8 || ',' || i / 32 % 32 * 8 || ',' || i % 32 * 8 || ']')::vector
FROM generate_series(0, 32767) AS i;
VACUUM FREEZE colours;
INSERT INTO colours VALUES (32768, '[100,149,237]');

SELECT rgb, round((rgb <-> '[100,150,237]')::numeric, 2) AS distance, _tier
FROM colours ORDER BY rgb <-> '[100,150,237]', id LIMIT 3;

\echo '== 7. Statistics'
\echo 'firn_stats shows what each tier holds and what it has served.'
\echo

SELECT name, value FROM firn_stats
WHERE name IN ('hot.bytes', 'cold.bytes', 'reads.hot', 'reads.cold') ORDER BY name;

\echo 'Next: "make", then "bin/firn mydb" opens a prompt on a database that lasts.'
