import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.util.Date;
import java.util.Map;
import org.apache.kafka.connect.data.Decimal;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.data.Timestamp;
import org.apache.kafka.connect.json.JsonConverter;

/** Takes a turbine, then pairs of milliseconds and degrees. Prints each key and value as Connect writes them. */
public class ConnectMessages {
    public static void main(String[] arguments) {
        Schema schema = SchemaBuilder.struct()
            .field("time", Timestamp.SCHEMA)
            .field("main_bearing_temp", Decimal.schema(2))
            .field("ambient_temp", Schema.OPTIONAL_FLOAT32_SCHEMA)
            .field("power", Schema.FLOAT64_SCHEMA)
            .build();
        JsonConverter keys = new JsonConverter(), values = new JsonConverter();
        keys.configure(Map.of(), true);
        values.configure(Map.of(), false);
        for (int at = 1; at < arguments.length; at += 2) {
            Struct sample = new Struct(schema)
                .put("time", new Date(Long.parseLong(arguments[at])))
                .put("main_bearing_temp", new BigDecimal(arguments[at + 1]).setScale(2))
                .put("power", Double.NaN);
            print(keys.fromConnectData("samples", Schema.STRING_SCHEMA, arguments[0]));
            print(values.fromConnectData("samples", schema, sample));
        }
    }

    private static void print(byte[] json) {
        System.out.println(new String(json, StandardCharsets.UTF_8));
    }
}
