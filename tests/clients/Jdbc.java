import java.math.BigDecimal;
import java.nio.file.*;
import java.sql.*;
import java.util.*;

/** Checks pgjdbc against a server. The arguments are its port and the path of tableau.sql. */
public class Jdbc {
    public static void main(String[] arguments) throws Exception {
        String url = "jdbc:postgresql://127.0.0.1:" + arguments[0] + "/asterism?user=asterism&password=s%C3%A9same%20ouvre";
        try (Connection connection = DriverManager.getConnection(url)) {
            metadata(connection.getMetaData());
            preparedStatements(connection);
            portalsAndBatches(connection);
            replay(connection, Path.of(arguments[1]));
        }
        System.out.println("passed");
    }

    static void check(Object wanted, Object found) {
        if (!Objects.equals(wanted, found)) throw new AssertionError("wanted " + wanted + ", found " + found);
    }

    static String column(ResultSet rows, String name) throws SQLException {
        List<String> values = new ArrayList<>();
        while (rows.next()) values.add(rows.getString(name));
        return String.join(" ", values);
    }

    static void metadata(DatabaseMetaData about) throws SQLException {
        check(true, column(about.getSchemas(), "TABLE_SCHEM").contains("lab"));
        check(true, column(about.getCatalogs(), "TABLE_CAT").contains("asterism"));
        check("calls people long_calls", column(about.getTables(null, "public", "%", new String[] {"TABLE", "VIEW"}), "TABLE_NAME"));
        check("int4 varchar numeric date timestamptz _text", column(about.getColumns(null, "public", "people", "%"), "TYPE_NAME"));
        check("20", column(about.getColumns(null, "public", "people", "name"), "COLUMN_SIZE"));
        check("NO", column(about.getColumns(null, "public", "people", "id"), "IS_NULLABLE"));
        check("", column(about.getPrimaryKeys(null, "public", "people"), "COLUMN_NAME"));
        check("", column(about.getImportedKeys(null, "public", "people"), "FK_NAME"));
        check("", column(about.getExportedKeys(null, "public", "people"), "FK_NAME"));
        check("", column(about.getIndexInfo(null, "public", "people", false, true), "INDEX_NAME"));
        check("", column(about.getBestRowIdentifier(null, "public", "people", 0, true), "COLUMN_NAME"));
        check("", column(about.getProcedures(null, "public", "%"), "PROCEDURE_NAME"));
        check("", column(about.getFunctions(null, "lab", "%"), "FUNCTION_NAME"));
        check("", column(about.getUDTs(null, "lab", "x%", null), "TYPE_NAME"));
        check(true, column(about.getTablePrivileges(null, "public", "people"), "PRIVILEGE").contains("SELECT"));
        check(true, column(about.getTypeInfo(), "TYPE_NAME").contains("float8"));
        check(true, about.getSQLKeywords().contains("vacuum"));
        check(63, about.getMaxTableNameLength());
        check(true, about.getDefaultTransactionIsolation() >= Connection.TRANSACTION_READ_COMMITTED);
    }

    /** From the fifth run on, the driver names the statement and asks for binary results. */
    static void preparedStatements(Connection connection) throws SQLException {
        check("public", connection.getSchema());
        check(true, connection.isValid(10));
        PreparedStatement query = connection.prepareStatement("SELECT * FROM people WHERE id = ? AND name = ? AND born = ? AND seen > ?");
        for (int run = 0; run < 8; run++) {
            query.setInt(1, 1);
            query.setString(2, "Zo\u00eb");
            query.setDate(3, java.sql.Date.valueOf("1990-02-28"));
            query.setTimestamp(4, new Timestamp(1710059400249L));
            ResultSet rows = query.executeQuery();
            check(true, rows.next());
            check(new BigDecimal("12.50"), rows.getBigDecimal("score"));
            check("1990-02-28", rows.getDate("born").toString());
            check(1710059400250L, rows.getTimestamp("seen").getTime());
            check(List.of("a", "b c"), List.of((String[]) rows.getArray("tags").getArray()));
            check(2, rows.getMetaData().getScale(3));
        }
    }

    static void portalsAndBatches(Connection connection) throws SQLException {
        connection.setAutoCommit(false);
        PreparedStatement insert = connection.prepareStatement("INSERT INTO calls VALUES (?, ?, ?)");
        for (int n = 0; n < 100; n++) {
            insert.setLong(1, n);
            insert.setNull(2, Types.BIGINT);
            insert.setDouble(3, 1);
            insert.addBatch();
        }
        check(100, Arrays.stream(insert.executeBatch()).sum());
        Statement query = connection.createStatement();
        query.setFetchSize(7);
        ResultSet rows = query.executeQuery("SELECT * FROM calls");
        int count = 0;
        while (rows.next()) {
            if (count++ == 10) connection.createStatement().execute("DELETE FROM calls");
        }
        check(104, count);
        connection.rollback();
        connection.setAutoCommit(true);
    }

    static void replay(Connection connection, Path script) throws Exception {
        for (String line : Files.readAllLines(script)) {
            if (line.startsWith("--")) continue;
            String[] parts = line.split(" => ");
            Statement statement = connection.createStatement();
            check(parts.length > 1, statement.execute(parts[0]));
            if (parts.length > 1) {
                statement.getResultSet().next();
                check(parts[1], statement.getResultSet().getString(1));
            }
        }
    }
}
