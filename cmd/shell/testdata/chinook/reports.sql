-- reports.csv is what PostgreSQL 15 prints for these, with psql --csv -t in the C locale.
SELECT (SELECT count(*) FROM track), (SELECT count(*) FROM playlist_track), (SELECT sum(total) FROM invoice);
SELECT md5(string_agg(concat_ws('|', track_id, name, composer, bytes, unit_price), ',' ORDER BY track_id)) FROM track;
SELECT ar.name, count(DISTINCT al.album_id), count(*), sum(il.unit_price * il.quantity) AS revenue
  FROM artist ar JOIN album al USING (artist_id) JOIN track t USING (album_id) JOIN invoice_line il USING (track_id)
  GROUP BY ar.artist_id ORDER BY revenue DESC, 1 LIMIT 5;
SELECT billing_country, count(*), sum(total), round(avg(total), 2), count(*) FILTER (WHERE total > 10)
  FROM invoice GROUP BY 1 HAVING count(*) > 20 ORDER BY 3 DESC;
SELECT extract(year FROM invoice_date) AS year, sum(total), sum(sum(total)) OVER (ORDER BY extract(year FROM invoice_date))
  FROM invoice GROUP BY 1 ORDER BY 1;
SELECT e.employee_id, m.employee_id, count(DISTINCT c.customer_id), coalesce(sum(i.total), 0)
  FROM employee e LEFT JOIN employee m ON m.employee_id = e.reports_to
  LEFT JOIN customer c ON c.support_rep_id = e.employee_id LEFT JOIN invoice i USING (customer_id)
  GROUP BY 1, 2 ORDER BY 1;
WITH RECURSIVE chain AS (
  SELECT employee_id, 0 AS depth FROM employee WHERE reports_to IS NULL
  UNION ALL SELECT e.employee_id, depth + 1 FROM employee e JOIN chain ON e.reports_to = chain.employee_id)
  SELECT depth, count(*) FROM chain GROUP BY 1 ORDER BY 1;
SELECT count(*) FROM track t WHERE NOT EXISTS (SELECT 1 FROM invoice_line il WHERE il.track_id = t.track_id);
SELECT count(*) FROM artist WHERE artist_id NOT IN (SELECT artist_id FROM album);
CREATE VIEW genre_sales AS
  SELECT c.country, g.name AS genre, sum(il.unit_price) AS sales
  FROM customer c, invoice i, invoice_line il, track t, genre g
  WHERE i.customer_id = c.customer_id AND il.invoice_id = i.invoice_id AND t.track_id = il.track_id AND g.genre_id = t.genre_id
  GROUP BY 1, 2;
SELECT DISTINCT ON (country) * FROM genre_sales WHERE country < 'D' ORDER BY country, sales DESC, genre;
SELECT * FROM (SELECT genre, sales, rank() OVER (ORDER BY sales DESC) FROM genre_sales WHERE country = 'USA') r WHERE rank <= 3 ORDER BY 3, 1;
DROP VIEW genre_sales;
SELECT p.playlist_id, count(t.track_id), max(t.milliseconds) / 1000
  FROM playlist p LEFT JOIN playlist_track USING (playlist_id) LEFT JOIN track t USING (track_id)
  WHERE p.name ILIKE '%m%' GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 6;
SELECT m.name, (SELECT count(*) FROM track t WHERE t.media_type_id = m.media_type_id
  AND t.milliseconds > (SELECT avg(milliseconds) FROM track)) FROM media_type m ORDER BY 1;
SELECT count(*) FROM (SELECT city FROM customer INTERSECT SELECT billing_city FROM invoice EXCEPT SELECT city FROM employee) cities;
SELECT count(*) FROM invoice i WHERE total <> (SELECT sum(unit_price * quantity) FROM invoice_line WHERE invoice_id = i.invoice_id);
