databases:
  - id: shop
    path: shop.db
    auth:
      mode: HTTP
      customErrorCode: 499
      byCredentials:
        - user: ann
          password: pw1
        - user: bob
          hashedPassword: b133a0c0e9bee3be20163d2ad31d6248db292aa6dcb1ee087a2aa50e0fc75ae2 # "ciao"
  - id: books
    auth:
      mode: INLINE
      byQuery: SELECT 1 FROM AUTH WHERE USER = :user AND PASSWORD = :password
