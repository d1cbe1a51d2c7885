-- Sample tables for backfill.yaml and nightly.yaml. For a rehearsal or the sandbox, not for a real workspace.
create table page_views (site string, viewed_at timestamp);
insert into page_views values
  ('shop', timestamp '2026-05-01 09:15:00'),
  ('shop', timestamp '2026-05-01 23:59:59'),
  ('blog', timestamp '2026-05-01 12:00:00'),
  ('shop', timestamp '2026-05-02 00:00:00'),
  ('blog', timestamp '2026-05-07 18:30:00');

create table sites (site string, team string, is_live boolean);
insert into sites values ('shop', '电商', true), ('blog', '内容', true), ('forum', '内容', false);

create table daily_page_views (site string, views bigint) partitioned by (dt string);
create table site_report (team string, views bigint) partitioned by (dt string, site string);
