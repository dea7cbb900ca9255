SELECT * FROM author ORDER BY id;
SELECT * FROM book ORDER BY id;
SELECT * FROM catalogue ORDER BY title;
SELECT * FROM takings;
SELECT * FROM sold ORDER BY id;
INSERT INTO author (name) VALUES ('Woolf') RETURNING id, active;
INSERT INTO book (author_id) VALUES (4) RETURNING id, title, format;
INSERT INTO "Sale" (book_id) VALUES (4) RETURNING *;
