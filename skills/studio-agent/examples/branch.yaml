# yaml-language-server: $schema=../schemas/loop.schema.json
# A driven loop over rows. A branch picks one of two steps by an earlier step's output.
kind: for-each
name: route_stores
mode: driven
onFailure: continue

items:
  - ["001", 上海, 120]
  - ["002", Xi'an, 0]

body:
  - name: orders
    type: sql
    code: select ${dag.foreach.current[2]}
  - name: route
    type: branch
    after: [orders]
    cases:
      - when: ${orders.output} > 0
        run: [load]
      - run: [note]
  - name: load
    type: python
    code: print("loading ${dag.foreach.current[1]} for ${day}")
    params:
      day: $[yyyy-MM-dd, -1d]
  - name: note
    type: shell
    code: echo 'store ${dag.foreach.current[0]} in ${dag.foreach.current[1]} has no orders'
  - name: done
    type: merge
    after: [load, note]
