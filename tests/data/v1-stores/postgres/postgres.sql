CREATE TABLE public.gatelayer_accounts (
    id text NOT NULL,
    login_kind text NOT NULL,
    login_issuer text NOT NULL,
    login_key text NOT NULL,
    name text,
    role text NOT NULL,
    admin bigint NOT NULL,
    disabled bigint NOT NULL
);
CREATE TABLE public.gatelayer_documents (
    kind text NOT NULL,
    name text NOT NULL,
    expires_at bigint NOT NULL,
    body text NOT NULL
);
CREATE TABLE public.gatelayer_migrations (
    version bigint NOT NULL
);
CREATE TABLE public.gatelayer_sessions (
    id text NOT NULL,
    account_id text NOT NULL,
    generation bigint NOT NULL,
    role text NOT NULL,
    created_at bigint NOT NULL,
    rotated_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    spent_at text NOT NULL
);
CREATE TABLE public.gatelayer_shares (
    id text NOT NULL,
    creator_id text NOT NULL,
    rights text NOT NULL,
    created_at bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.gatelayer_tickets (
    name text NOT NULL,
    body text NOT NULL,
    uses bigint NOT NULL,
    expires_at bigint NOT NULL
);
INSERT INTO public.gatelayer_accounts VALUES ('f2951a89a0fe8df91585f4bf6e5e3bdf', 'application', '', 'ann', 'Ann', 'editor', 0, 0);
INSERT INTO public.gatelayer_accounts VALUES ('a804d891f921bc6ca2b8cf9b55f4609e', 'application', '', 'bob', NULL, 'default', 1, 0);
INSERT INTO public.gatelayer_accounts VALUES ('cc0a89350269b48f9db527c5fc554e96', 'application', '', 'cý', NULL, 'default', 0, 1);
INSERT INTO public.gatelayer_accounts VALUES ('bb156eb1367202c76e81bbde25582439', 'email', '', 'di@example.com', NULL, 'default', 0, 0);
INSERT INTO public.gatelayer_documents VALUES ('meta', 'signing_keys', 9223372036854775807, '["64492af26893a3ee10814131f3ea87ec","71ec1f2c397d23c49909565617fca2f9"]');
INSERT INTO public.gatelayer_documents VALUES ('meta', 'sessions', 9223372036854775807, '{"place":"store","since":0}');
INSERT INTO public.gatelayer_documents VALUES ('role', 'editor', 9223372036854775807, '{"createShare":true,"readMedia":true,"writableCollections":["blog"]}');
INSERT INTO public.gatelayer_documents VALUES ('group', 'staff', 9223372036854775807, '{"members":["cc0a89350269b48f9db527c5fc554e96","f2951a89a0fe8df91585f4bf6e5e3bdf","not-an-account"]}');
INSERT INTO public.gatelayer_documents VALUES ('group', 'nobody', 9223372036854775807, '{"members":[]}');
INSERT INTO public.gatelayer_documents VALUES ('asset', 'plan', 9223372036854775807, '{"public":["read"],"users":{},"groups":{"staff":["write"]}}');
INSERT INTO public.gatelayer_migrations VALUES (1);
INSERT INTO public.gatelayer_sessions VALUES ('5816f0183ae775925a4236e21e1e3d04', 'a804d891f921bc6ca2b8cf9b55f4609e', 0, 'default', 1798053799221, 1798053799221, 1800645799221, '[]');
INSERT INTO public.gatelayer_sessions VALUES ('9859e60213e308616292e2ebf8255387', 'cc0a89350269b48f9db527c5fc554e96', 0, 'default', 1798053799233, 1798053799233, 1800645799233, '[]');
INSERT INTO public.gatelayer_sessions VALUES ('8c6a4bc3a338bf0a79e96d062cabb00d', 'f2951a89a0fe8df91585f4bf6e5e3bdf', 1, 'editor', 1798053799209, 1798053799281, 1800645799281, '[1798053799281]');
INSERT INTO public.gatelayer_sessions VALUES ('a68f7c4b8bf241d8c8ddbe8cc4513242', 'bb156eb1367202c76e81bbde25582439', 0, 'default', 1798053799339, 1798053799339, 1800645799339, '[]');
INSERT INTO public.gatelayer_shares VALUES ('mZS4NZbTz51tm6IOWLBRXQ', 'f2951a89a0fe8df91585f4bf6e5e3bdf', '{"readMedia":true}', 1798053799291, 1798658599291);
INSERT INTO public.gatelayer_tickets VALUES ('mails:client:EsoXtJryKJQ28wPgFmAwog', '', 2, 1798054399330);
INSERT INTO public.gatelayer_tickets VALUES ('mails:address:KE2zOMaJIK0dPt-oTu-zPg', '', 2, 1798054399331);
INSERT INTO public.gatelayer_tickets VALUES ('challenge:3JjGd_PZ9LlL_7Vkgx5d20ma_4MaLU1kI5PufTftTjE', '{"email":"di@example.com","return_to":"/notes"}', 0, 1798054399343);
ALTER TABLE ONLY public.gatelayer_accounts
    ADD CONSTRAINT gatelayer_accounts_login_kind_login_issuer_login_key_key UNIQUE (login_kind, login_issuer, login_key);
ALTER TABLE ONLY public.gatelayer_accounts
    ADD CONSTRAINT gatelayer_accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatelayer_documents
    ADD CONSTRAINT gatelayer_documents_pkey PRIMARY KEY (kind, name);
ALTER TABLE ONLY public.gatelayer_migrations
    ADD CONSTRAINT gatelayer_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.gatelayer_sessions
    ADD CONSTRAINT gatelayer_sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatelayer_shares
    ADD CONSTRAINT gatelayer_shares_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatelayer_tickets
    ADD CONSTRAINT gatelayer_tickets_pkey PRIMARY KEY (name);
CREATE INDEX gatelayer_documents_expiry ON public.gatelayer_documents USING btree (expires_at);
CREATE INDEX gatelayer_sessions_account ON public.gatelayer_sessions USING btree (account_id);
CREATE INDEX gatelayer_sessions_expiry ON public.gatelayer_sessions USING btree (expires_at);
CREATE INDEX gatelayer_shares_creator ON public.gatelayer_shares USING btree (creator_id);
CREATE INDEX gatelayer_shares_expiry ON public.gatelayer_shares USING btree (expires_at);
CREATE INDEX gatelayer_tickets_expiry ON public.gatelayer_tickets USING btree (expires_at);
