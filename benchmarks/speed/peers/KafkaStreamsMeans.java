// Each facility's mean MW by half hour, from PREFIX.scada to PREFIX.means, in Kafka Streams.

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.time.OffsetDateTime;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Suppressed;
import org.apache.kafka.streams.kstream.TimeWindows;

public class KafkaStreamsMeans {
    record Sample(long timeMs, double mw) {}

    record Sum(double totalMw, long count) {}

    static final JsonFactory JSON = new JsonFactory();

    static Sample sampleOf(String topic, byte[] message) {
        long timeMs = 0;
        double mw = 0;
        try (JsonParser parser = JSON.createParser(message)) {
            parser.nextToken();
            for (String field; (field = parser.nextFieldName()) != null; ) {
                parser.nextToken();
                if (field.equals("time")) {
                    timeMs = OffsetDateTime.parse(parser.getText()).toInstant().toEpochMilli();
                } else if (field.equals("mw")) {
                    mw = parser.getDoubleValue();
                }
            }
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        return new Sample(timeMs, mw);
    }

    static byte[] packed(String topic, Sum sum) {
        return ByteBuffer.allocate(16).putDouble(sum.totalMw()).putLong(sum.count()).array();
    }

    static Sum unpacked(String topic, byte[] bytes) {
        ByteBuffer buffer = ByteBuffer.wrap(bytes);
        return new Sum(buffer.getDouble(), buffer.getLong());
    }

    public static void main(String[] arguments) {
        String broker = arguments[0], prefix = arguments[1];
        Serde<String> text = Serdes.String();
        // Samples are only read, so they need no way to be written.
        Serde<Sample> samples = Serdes.serdeFrom((topic, each) -> null, KafkaStreamsMeans::sampleOf);
        Serde<Sum> sums = Serdes.serdeFrom(KafkaStreamsMeans::packed, KafkaStreamsMeans::unpacked);

        StreamsBuilder builder = new StreamsBuilder();
        builder.stream(prefix + ".scada", Consumed.with(text, samples)
                        .withTimestampExtractor((each, latest) -> ((Sample) each.value()).timeMs()))
                .groupByKey()
                .windowedBy(TimeWindows.ofSizeWithNoGrace(Duration.ofMinutes(30)))
                .aggregate(
                        () -> new Sum(0, 0),
                        (facility, each, sum) -> new Sum(sum.totalMw() + each.mw(), sum.count() + 1),
                        Materialized.with(text, sums))
                .suppress(Suppressed.untilWindowCloses(Suppressed.BufferConfig.unbounded()))
                .toStream()
                .map((window, sum) -> KeyValue.pair(window.key(), "{\"start\":"
                        + window.window().start() + ",\"mw\":" + sum.totalMw() / sum.count() + "}"))
                .to(prefix + ".means", Produced.with(text, text));

        Properties settings = new Properties();
        settings.put("application.id", prefix);
        settings.put("bootstrap.servers", broker);
        settings.put("state.dir", "state");
        settings.put("session.timeout.ms", 60_000); // it is paused while its input is loaded
        // The store's cache holds the last means until a commit, which by default is 30 s away.
        settings.put("commit.interval.ms", 200);
        KafkaStreams streams = new KafkaStreams(builder.build(), settings);
        streams.setStateListener((now, before) -> {
            if (now == KafkaStreams.State.RUNNING) System.out.println("ready");
        });
        streams.start();
    }
}
