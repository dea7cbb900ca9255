SET timezone='UTC';
DROP TABLE IF EXISTS t, u;
CREATE TABLE t (i int primary key, s text, b bytea, f float8, ok bool, j jsonb);
INSERT INTO t VALUES (1,E'a\tb\nc\r\b\f\x0b\x01\\ "q" ''x'', |;','\x00',1e100,true,'{"a":"b"}'),(2,'',NULL,'NaN',NULL,NULL),(3,NULL,'',-0.5,false,'1'),(4,'\.',null,null,null,null),(5,'NA',null,null,null,null),(6,' é ',null,null,null,null),(7,'\N',null,null,null,null);
COPY t TO STDOUT;
COPY t TO STDOUT (HEADER, DELIMITER '|', NULL 'NA');
COPY t TO STDOUT WITH CSV HEADER;
COPY t (s) TO STDOUT CSV;
COPY t (s,i) TO STDOUT (FORMAT csv, NULL 'NA', QUOTE '''', ESCAPE '\', DELIMITER ';', HEADER true);
COPY t TO STDOUT (FORMAT csv, FORCE_QUOTE *, HEADER);
COPY t TO STDOUT CSV FORCE QUOTE i, ok;
COPY t (s) TO STDOUT (ENCODING 'LATIN1');
COPY t (s) TO STDOUT (ENCODING 'WIN1252', format csv);
COPY (select '日本語') TO STDOUT (ENCODING 'SJIS');
COPY (select '日本語') TO STDOUT (ENCODING 'EUC_JP');
COPY (select '€') TO STDOUT (ENCODING 'LATIN1');
\copy (select i as "a,b", 'to' as "x""" from t order by i) to stdout csv header
\copy t(i) to pstdout
COPY (values (1,null)) to stdout;
COPY (DELETE FROM t WHERE i=7 RETURNING i,s) TO STDOUT;
COPY (DELETE FROM t) TO STDOUT;
COPY (select count(*) from t) to stdout;
COPY (select 1 where false) to stdout csv header;
COPY t (i,i) to stdout;
COPY t (zz) to stdout;
COPY t to stdout (force_quote *);
COPY t (i) to stdout (format csv, force_quote (s));
COPY t to stdout (format csv, force_null (s));
COPY t to stdout (header match);
COPY t to stdout (encoding 'x');
CREATE TABLE u (a text, b text, c text, d text);
COPY u FROM stdin (FORMAT csv, FORCE_NULL (a,c), FORCE_NOT_NULL (b,c));
,,,
"","","",""
\.
COPY u FROM stdin CSV NULL 'NA' FORCE NULL a, c FORCE NOT NULL b, c;
NA,NA,NA,NA
"NA","NA","NA","NA"
N"A",a"b,c"d, x ,""""
\.
COPY u FROM stdin;
\101\x41\q	\N	\\N	a\
b
\.
COPY u TO stdout;
\copy u to out.csv csv
\copy u from out.csv csv
COPY u TO stdout;
CREATE OR REPLACE VIEW v AS select 1;
COPY v to stdout;
