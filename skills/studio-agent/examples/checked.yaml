# yaml-language-server: $schema=../schemas/loop.schema.json
# A nightly load that fails on a day with no data, so that the day shows as missing and can be backfilled later.
# backfill-setup.sql makes the tables, for a rehearsal or the sandbox.
kind: for-each
name: checked_page_views
mode: script
schedule: "0 2 * * *"

body:
  - name: count_views
    type: sql
    code: |
      select assert_true(count(*) > 0, 'no page views for ${sys_biz_day}')
      from page_views where to_date(viewed_at) = '${sys_biz_day}';

      insert overwrite table daily_page_views partition (dt = '${bizdate}')
      select site, count(*) from page_views where to_date(viewed_at) = '${sys_biz_day}' group by site
