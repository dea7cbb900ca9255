-- What the fixture holds only in its log.

INSERT INTO items (code, shelf, name, born) VALUES ('logged', 1, 'owner 1', 1901);
UPDATE items SET note = 'thawed' WHERE id = 2;
DELETE FROM items WHERE id = 3;
UPDATE stock SET qty = 21, manual = manual || ' and more' WHERE id = 2;
INSERT INTO notes VALUES (repeat('logged and large ', 2000));
CREATE TABLE fresh (id int PRIMARY KEY, word text);
INSERT INTO fresh SELECT i, 'w' || i % 3 FROM generate_series(1, 9) i;
CREATE INDEX ON fresh (word);
BEGIN;
INSERT INTO fresh VALUES (10, 'kept');
SAVEPOINT s;
DELETE FROM fresh;
ROLLBACK TO s;
COMMIT;
SELECT setval('tickets', 50);

-- Large enough to reach the log, and never committed.
BEGIN;
UPDATE notes SET line = repeat('uncommitted ', 30000);
