# yaml-language-server: $schema=../schemas/loop.schema.json
# A For-each task whose items are one column of a spreadsheet, saved as CSV.
kind: for-each
name: count_stores

itemsFile: stores.csv
itemsColumn: 编号

body:
  - name: show
    type: sql
    code: select '${dag.foreach.current}' as store, ${dag.loopTimes} as position
