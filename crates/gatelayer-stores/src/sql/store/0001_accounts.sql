-- For SQLite and PostgreSQL alike. Times are Unix milliseconds, and flags are 0 or 1.

CREATE TABLE gatelayer_accounts (
    id TEXT PRIMARY KEY,
    login_kind TEXT NOT NULL,
    login_issuer TEXT NOT NULL,
    login_key TEXT NOT NULL,
    name TEXT,
    role TEXT NOT NULL,
    admin BIGINT NOT NULL,
    disabled BIGINT NOT NULL,
    UNIQUE (login_kind, login_issuer, login_key)
);

-- Roles, groups, access lists, large rights and key fingerprints, as JSON.
CREATE TABLE gatelayer_documents (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);
CREATE INDEX gatelayer_documents_expiry ON gatelayer_documents (expires_at);

CREATE TABLE gatelayer_shares (
    id TEXT PRIMARY KEY,
    creator_id TEXT NOT NULL,
    rights TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX gatelayer_shares_creator ON gatelayer_shares (creator_id);
CREATE INDEX gatelayer_shares_expiry ON gatelayer_shares (expires_at);

CREATE TABLE gatelayer_sessions (
    id TEXT PRIMARY KEY,
    account_id TEXT NOT NULL,
    generation BIGINT NOT NULL,
    role TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    rotated_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    spent_at TEXT NOT NULL
);
CREATE INDEX gatelayer_sessions_account ON gatelayer_sessions (account_id);
CREATE INDEX gatelayer_sessions_expiry ON gatelayer_sessions (expires_at);

-- E-mail codes by their digest, used sign-in states, and counts of mails.
CREATE TABLE gatelayer_tickets (
    name TEXT PRIMARY KEY,
    body TEXT NOT NULL,
    uses BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX gatelayer_tickets_expiry ON gatelayer_tickets (expires_at);
