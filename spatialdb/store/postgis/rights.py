"""What other roles may do in a PostgreSQL database."""

import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb.store.database import Session, quoted

_PUBLIC = "schema sdb, sdb_history"
_JOBS = ["select on sdb.jobs", "execute on function sdb.submit, sdb.cancel"]
# The views call functions, and that is checked against whoever asks.
_RESULTS = [
    f"usage on {_PUBLIC}",
    f"select on all tables in {_PUBLIC}",
    "execute on function sdb.density_at",
    "execute on all functions in schema sdb_store",
]
# For each kind of role, what it is given and what is taken from it.
_RIGHTS = {"reader": (_RESULTS, _JOBS), "analyst": (_RESULTS + _JOBS, []), "none": ([], _RESULTS + _JOBS)}


def grant(session: Session, role: str, kind: str) -> None:
    """Set the role's rights to exactly those of its kind, on the views of later releases too."""
    if kind not in _RIGHTS:
        raise SpatialdbError(f"--as must be reader, analyst or none, not {kind}.")
    facts = sa.text(
        "select nspowner::regrole::text, pg_has_role(r.oid, nspowner, 'usage'), pg_has_role(nspowner, 'usage') "
        "from pg_namespace, pg_roles as r where nspname = 'sdb' and rolname = :role"
    )
    if not (found := session.rows(facts.bindparams(role=role.replace("\0", " ")))):
        raise SpatialdbError(f"There is no role {role}. Make it first: create role {quoted(role)} login password '...'")
    ((owner, is_owner, may_grant),) = found
    if not may_grant:
        raise SpatialdbError(f"Only {owner}, who owns the schema sdb, can grant rights on it.")
    if is_owner:
        raise SpatialdbError(f"{role} has all the rights of the owner, {owner}, and keeps them. Use another role.")
    session.lock("schema")
    given, taken = _RIGHTS[kind]
    to = quoted(role)
    statements = [f"grant {right} to {to}" for right in given] + [f"revoke {right} from {to}" for right in taken]
    on_later_views = f"grant select on tables to {to}" if given else f"revoke all on tables from {to}"
    statements.append(f"alter default privileges for role {owner} in {_PUBLIC} {on_later_views}")
    session.sql(";\n".join(statements))
    if given:
        _open_postgis_to(session, role)


def _open_postgis_to(session: Session, role: str) -> None:
    """Let the role use PostGIS's schema, since PostGIS looks a CRS up with the rights of whoever asks."""
    closed = sa.text(
        "select extnamespace::regnamespace::text, has_schema_privilege(extnamespace, 'usage with grant option') "
        "from pg_extension where extname = 'postgis' and not has_schema_privilege(:role, extnamespace, 'usage')"
    )
    for schema, may_grant in session.rows(closed.bindparams(role=role)):
        statement = f"grant usage on schema {schema} to {quoted(role)}"
        if may_grant:
            session.sql(statement)
        else:
            session.report.warn(
                f"{role} cannot use PostGIS yet, as some views do. Ask the administrator for: {statement}"
            )
