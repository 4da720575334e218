defaults:
  - wiener

rooms: true
refinements: 1
