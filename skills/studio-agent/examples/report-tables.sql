-- The tables that backfill.yaml and nightly.yaml write. page-views.csv and sites.csv have the rows that they read.
create table if not exists daily_page_views (site string, views bigint) partitioned by (dt string);
create table if not exists site_report (team string, views bigint) partitioned by (dt string, site string);
