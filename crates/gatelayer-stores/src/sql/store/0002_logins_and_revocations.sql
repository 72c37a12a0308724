-- Each statement of format 1 on these tables names the column that is renamed. So a process that
-- still runs them fails, and can neither end a session unlogged nor misread a group. Accounts come
-- first, as they do in its transactions. The tables themselves stay, with what refers to them.
ALTER TABLE gatelayer_accounts RENAME COLUMN login_key TO identifier;
ALTER TABLE gatelayer_documents RENAME COLUMN name TO document_name;
ALTER TABLE gatelayer_shares RENAME COLUMN id TO share_id;
ALTER TABLE gatelayer_sessions RENAME COLUMN id TO session_id;

-- JSON: the method and time of the sign-in, its second factor, the user agent and the address.
ALTER TABLE gatelayer_sessions ADD COLUMN sign_in TEXT NOT NULL DEFAULT '{}';

-- Every login. The columns in `gatelayer_accounts` repeat the one that names the account.
CREATE TABLE gatelayer_logins (
    id TEXT PRIMARY KEY,
    account_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    issuer TEXT NOT NULL,
    login_key TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    UNIQUE (kind, issuer, login_key)
);
INSERT INTO gatelayer_logins SELECT id, id, login_kind, login_issuer, identifier, 0 FROM gatelayer_accounts;
CREATE INDEX gatelayer_logins_account ON gatelayer_logins (account_id);
CREATE INDEX gatelayer_logins_key ON gatelayer_logins (login_key);

-- The program fills this from the groups' documents, in the same transaction.
CREATE TABLE gatelayer_members (
    group_name TEXT NOT NULL,
    account_id TEXT NOT NULL,
    PRIMARY KEY (group_name, account_id)
);
CREATE INDEX gatelayer_members_account ON gatelayer_members (account_id);

-- A transaction writes its entries at position 0, and numbers them last, from the one row below.
-- That row's lock makes positions rise in the order of commits, which a sequence would not.
CREATE TABLE gatelayer_revocations (
    log_position BIGINT NOT NULL,
    subject TEXT NOT NULL,
    name TEXT NOT NULL,
    state TEXT NOT NULL,
    made_at BIGINT NOT NULL,
    PRIMARY KEY (log_position, subject, name)
);
CREATE TABLE gatelayer_revocation_log (
    id BIGINT PRIMARY KEY,
    head BIGINT NOT NULL,
    complete_since BIGINT NOT NULL
);
INSERT INTO gatelayer_revocation_log VALUES (1, 0, 0);

-- A hash in the PHC form.
CREATE TABLE gatelayer_passwords (
    account_id TEXT PRIMARY KEY,
    hash TEXT NOT NULL,
    changed_at BIGINT NOT NULL
);

-- The secret is encrypted by the key that `sealed_with` names. `last_step` stops a replay.
CREATE TABLE gatelayer_second_factors (
    account_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    sealed_secret TEXT NOT NULL,
    sealed_with TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    confirmed_at BIGINT,
    last_step BIGINT NOT NULL,
    PRIMARY KEY (account_id, kind)
);

CREATE TABLE gatelayer_recovery_codes (
    account_id TEXT NOT NULL,
    digest TEXT NOT NULL,
    PRIMARY KEY (account_id, digest)
);

-- `credential` is JSON, with the public key. The user handle is the account's id.
CREATE TABLE gatelayer_passkeys (
    id TEXT PRIMARY KEY,
    account_id TEXT NOT NULL,
    name TEXT NOT NULL,
    credential TEXT NOT NULL,
    sign_count BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    last_used_at BIGINT
);
CREATE INDEX gatelayer_passkeys_account ON gatelayer_passkeys (account_id);

CREATE TABLE gatelayer_api_keys (
    id TEXT PRIMARY KEY,
    account_id TEXT NOT NULL,
    digest TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    rights TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX gatelayer_api_keys_account ON gatelayer_api_keys (account_id);
CREATE INDEX gatelayer_api_keys_expiry ON gatelayer_api_keys (expires_at);
