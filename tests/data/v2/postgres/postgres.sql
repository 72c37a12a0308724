CREATE TABLE public.gatelayer_accounts (
    id text NOT NULL,
    login_kind text NOT NULL,
    login_issuer text NOT NULL,
    identifier text NOT NULL,
    name text,
    role text NOT NULL,
    admin bigint NOT NULL,
    disabled bigint NOT NULL
);
CREATE TABLE public.gatelayer_api_keys (
    id text NOT NULL,
    account_id text NOT NULL,
    digest text NOT NULL,
    name text NOT NULL,
    rights text NOT NULL,
    created_at bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.gatelayer_documents (
    kind text NOT NULL,
    document_name text NOT NULL,
    expires_at bigint NOT NULL,
    body text NOT NULL
);
CREATE TABLE public.gatelayer_logins (
    id text NOT NULL,
    account_id text NOT NULL,
    kind text NOT NULL,
    issuer text NOT NULL,
    login_key text NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.gatelayer_members (
    group_name text NOT NULL,
    account_id text NOT NULL
);
CREATE TABLE public.gatelayer_migrations (
    version bigint NOT NULL
);
CREATE TABLE public.gatelayer_passkeys (
    id text NOT NULL,
    account_id text NOT NULL,
    name text NOT NULL,
    credential text NOT NULL,
    sign_count bigint NOT NULL,
    created_at bigint NOT NULL,
    last_used_at bigint
);
CREATE TABLE public.gatelayer_passwords (
    account_id text NOT NULL,
    hash text NOT NULL,
    changed_at bigint NOT NULL
);
CREATE TABLE public.gatelayer_recovery_codes (
    account_id text NOT NULL,
    digest text NOT NULL
);
CREATE TABLE public.gatelayer_revocation_log (
    id bigint NOT NULL,
    head bigint NOT NULL,
    complete_since bigint NOT NULL
);
CREATE TABLE public.gatelayer_revocations (
    log_position bigint NOT NULL,
    subject text NOT NULL,
    name text NOT NULL,
    state text NOT NULL,
    made_at bigint NOT NULL
);
CREATE TABLE public.gatelayer_second_factors (
    account_id text NOT NULL,
    kind text NOT NULL,
    sealed_secret text NOT NULL,
    sealed_with text NOT NULL,
    created_at bigint NOT NULL,
    confirmed_at bigint,
    last_step bigint NOT NULL
);
CREATE TABLE public.gatelayer_sessions (
    session_id text NOT NULL,
    account_id text NOT NULL,
    generation bigint NOT NULL,
    role text NOT NULL,
    created_at bigint NOT NULL,
    rotated_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    spent_at text NOT NULL,
    sign_in text DEFAULT '{}'::text NOT NULL
);
CREATE TABLE public.gatelayer_shares (
    share_id text NOT NULL,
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
INSERT INTO public.gatelayer_accounts VALUES ('af154dbd77bbf4c34573980bb7bda12d', 'application', '', 'ann', 'Ann', 'editor', 0, 0);
INSERT INTO public.gatelayer_accounts VALUES ('ef83f25bbbd4b3bf729c276aac586545', 'application', '', 'bob', NULL, 'default', 1, 0);
INSERT INTO public.gatelayer_accounts VALUES ('13a60dd30d4a0737171a5b2f1380020e', 'application', '', 'cý', NULL, 'default', 0, 1);
INSERT INTO public.gatelayer_accounts VALUES ('096170eaf844f1e9e88c739de54879f1', 'email', '', 'di@example.com', NULL, 'default', 0, 0);
INSERT INTO public.gatelayer_documents VALUES ('meta', 'signing_keys', 9223372036854775807, '["05a07e799ef3558a84389fe5e88659a0","65f274c59b69548d784f347863c1fc7a"]');
INSERT INTO public.gatelayer_documents VALUES ('meta', 'sessions', 9223372036854775807, '{"place":"store","since":0}');
INSERT INTO public.gatelayer_documents VALUES ('role', 'editor', 9223372036854775807, '{"createShare":true,"readMedia":true,"writableCollections":["blog"]}');
INSERT INTO public.gatelayer_documents VALUES ('group', 'staff', 9223372036854775807, '{"members":[]}');
INSERT INTO public.gatelayer_documents VALUES ('group', 'nobody', 9223372036854775807, '{"members":[]}');
INSERT INTO public.gatelayer_documents VALUES ('asset', 'plan', 9223372036854775807, '{"public":["read"],"users":{},"groups":{"staff":["write"]}}');
INSERT INTO public.gatelayer_logins VALUES ('ba1b9bcb38792b636accfe3925b74ef6', 'af154dbd77bbf4c34573980bb7bda12d', 'application', '', 'ann', 1798054189233);
INSERT INTO public.gatelayer_logins VALUES ('3cd67e12d59735f29a908fa94a257f35', 'ef83f25bbbd4b3bf729c276aac586545', 'application', '', 'bob', 1798054189245);
INSERT INTO public.gatelayer_logins VALUES ('00ca8180839c38ba0c2977d0b0bb8bb1', '13a60dd30d4a0737171a5b2f1380020e', 'application', '', 'cý', 1798054189254);
INSERT INTO public.gatelayer_logins VALUES ('9064e2af3e69d8a381f91d708913ad55', '096170eaf844f1e9e88c739de54879f1', 'email', '', 'di@example.com', 1798054189353);
INSERT INTO public.gatelayer_members VALUES ('staff', '13a60dd30d4a0737171a5b2f1380020e');
INSERT INTO public.gatelayer_members VALUES ('staff', 'af154dbd77bbf4c34573980bb7bda12d');
INSERT INTO public.gatelayer_members VALUES ('staff', 'not-an-account');
INSERT INTO public.gatelayer_migrations VALUES (1);
INSERT INTO public.gatelayer_migrations VALUES (2);
INSERT INTO public.gatelayer_revocation_log VALUES (1, 6, 0);
INSERT INTO public.gatelayer_revocations VALUES (1, 'role', 'editor', 'uBUSvGumQ4q_iiYq', 1798054189262);
INSERT INTO public.gatelayer_revocations VALUES (2, 'account', 'af154dbd77bbf4c34573980bb7bda12d', '00editor', 1798054189265);
INSERT INTO public.gatelayer_revocations VALUES (3, 'account', 'ef83f25bbbd4b3bf729c276aac586545', '01default', 1798054189270);
INSERT INTO public.gatelayer_revocations VALUES (4, 'account', '13a60dd30d4a0737171a5b2f1380020e', '10default', 1798054189274);
INSERT INTO public.gatelayer_revocations VALUES (5, 'share', 'xjF6JiIm8gb9YTy19-cmdA', '', 1798054189323);
INSERT INTO public.gatelayer_revocations VALUES (6, 'session', 'c12e560af7650ab539f90ed6c9681182', '', 1798054189336);
INSERT INTO public.gatelayer_sessions VALUES ('4c9be49971c30b3d29a4908c65160aae', 'ef83f25bbbd4b3bf729c276aac586545', 0, 'default', 1798054189248, 1798054189248, 1800646189248, '[]', '{"method":"application","at":1798054189248,"second_factor":null,"user_agent":null,"address":null}');
INSERT INTO public.gatelayer_sessions VALUES ('ea50fd8311ae0ab4b1f10bea8a4c5e11', '13a60dd30d4a0737171a5b2f1380020e', 0, 'default', 1798054189256, 1798054189256, 1800646189256, '[]', '{"method":"application","at":1798054189256,"second_factor":null,"user_agent":null,"address":null}');
INSERT INTO public.gatelayer_sessions VALUES ('b9f843213a2d5c553fc75a16fbe7edfa', 'af154dbd77bbf4c34573980bb7bda12d', 1, 'editor', 1798054189237, 1798054189295, 1800646189295, '[1798054189295]', '{"method":"application","at":1798054189237,"second_factor":null,"user_agent":null,"address":null}');
INSERT INTO public.gatelayer_sessions VALUES ('c171ab3aaf39c69ae8ea9629bfc942f8', '096170eaf844f1e9e88c739de54879f1', 0, 'default', 1798054189355, 1798054189355, 1800646189355, '[]', '{"method":"email","at":1798054189355,"second_factor":null,"user_agent":"Python-urllib/3.11","address":"127.0.0.1"}');
INSERT INTO public.gatelayer_shares VALUES ('4BjGIW1Q558fMgsuGx5SDw', 'af154dbd77bbf4c34573980bb7bda12d', '{"readMedia":true}', 1798054189305, 1798658989305);
INSERT INTO public.gatelayer_tickets VALUES ('return_to:lFOKiGvsjA2VFVXRn5khjiLKgkkW-sID-nNhRQTzFyM', '/notes', 0, 1798140589344);
INSERT INTO public.gatelayer_tickets VALUES ('mails:client:EsoXtJryKJQ28wPgFmAwog', '', 2, 1798054789340);
INSERT INTO public.gatelayer_tickets VALUES ('mails:address:KE2zOMaJIK0dPt-oTu-zPg', '', 2, 1798054789342);
INSERT INTO public.gatelayer_tickets VALUES ('challenge:4WAd8fWHwyBo4IDKc53WgJlB36UYWx5Zodn60u-pAGw', '{"email":"di@example.com","return_to":"/notes"}', 0, 1798054789363);
INSERT INTO public.gatelayer_tickets VALUES ('return_to:4WAd8fWHwyBo4IDKc53WgJlB36UYWx5Zodn60u-pAGw', '/notes', 0, 1798140589363);
ALTER TABLE ONLY public.gatelayer_accounts
    ADD CONSTRAINT gatelayer_accounts_login_kind_login_issuer_login_key_key UNIQUE (login_kind, login_issuer, identifier);
ALTER TABLE ONLY public.gatelayer_accounts
    ADD CONSTRAINT gatelayer_accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatelayer_api_keys
    ADD CONSTRAINT gatelayer_api_keys_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.gatelayer_api_keys
    ADD CONSTRAINT gatelayer_api_keys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatelayer_documents
    ADD CONSTRAINT gatelayer_documents_pkey PRIMARY KEY (kind, document_name);
ALTER TABLE ONLY public.gatelayer_logins
    ADD CONSTRAINT gatelayer_logins_kind_issuer_login_key_key UNIQUE (kind, issuer, login_key);
ALTER TABLE ONLY public.gatelayer_logins
    ADD CONSTRAINT gatelayer_logins_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatelayer_members
    ADD CONSTRAINT gatelayer_members_pkey PRIMARY KEY (group_name, account_id);
ALTER TABLE ONLY public.gatelayer_migrations
    ADD CONSTRAINT gatelayer_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.gatelayer_passkeys
    ADD CONSTRAINT gatelayer_passkeys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatelayer_passwords
    ADD CONSTRAINT gatelayer_passwords_pkey PRIMARY KEY (account_id);
ALTER TABLE ONLY public.gatelayer_recovery_codes
    ADD CONSTRAINT gatelayer_recovery_codes_pkey PRIMARY KEY (account_id, digest);
ALTER TABLE ONLY public.gatelayer_revocation_log
    ADD CONSTRAINT gatelayer_revocation_log_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatelayer_revocations
    ADD CONSTRAINT gatelayer_revocations_pkey PRIMARY KEY (log_position, subject, name);
ALTER TABLE ONLY public.gatelayer_second_factors
    ADD CONSTRAINT gatelayer_second_factors_pkey PRIMARY KEY (account_id, kind);
ALTER TABLE ONLY public.gatelayer_sessions
    ADD CONSTRAINT gatelayer_sessions_pkey PRIMARY KEY (session_id);
ALTER TABLE ONLY public.gatelayer_shares
    ADD CONSTRAINT gatelayer_shares_pkey PRIMARY KEY (share_id);
ALTER TABLE ONLY public.gatelayer_tickets
    ADD CONSTRAINT gatelayer_tickets_pkey PRIMARY KEY (name);
CREATE INDEX gatelayer_api_keys_account ON public.gatelayer_api_keys USING btree (account_id);
CREATE INDEX gatelayer_api_keys_expiry ON public.gatelayer_api_keys USING btree (expires_at);
CREATE INDEX gatelayer_documents_expiry ON public.gatelayer_documents USING btree (expires_at);
CREATE INDEX gatelayer_logins_account ON public.gatelayer_logins USING btree (account_id);
CREATE INDEX gatelayer_logins_key ON public.gatelayer_logins USING btree (login_key);
CREATE INDEX gatelayer_members_account ON public.gatelayer_members USING btree (account_id);
CREATE INDEX gatelayer_passkeys_account ON public.gatelayer_passkeys USING btree (account_id);
CREATE INDEX gatelayer_sessions_account ON public.gatelayer_sessions USING btree (account_id);
CREATE INDEX gatelayer_sessions_expiry ON public.gatelayer_sessions USING btree (expires_at);
CREATE INDEX gatelayer_shares_creator ON public.gatelayer_shares USING btree (creator_id);
CREATE INDEX gatelayer_shares_expiry ON public.gatelayer_shares USING btree (expires_at);
CREATE INDEX gatelayer_tickets_expiry ON public.gatelayer_tickets USING btree (expires_at);
