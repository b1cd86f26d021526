import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.AlterConfigPolicy;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Treats topics whose names start with "managed" as a hosted Kafka service might. */
public class ManagedPolicy implements CreateTopicPolicy, AlterConfigPolicy {
    public void validate(CreateTopicPolicy.RequestMetadata request) {
        check(request.topic(), request.configs());
    }

    public void validate(AlterConfigPolicy.RequestMetadata request) {
        check(request.resource().name(), request.configs());
    }

    private static void check(String topic, Map<String, String> settings) {
        if (!topic.startsWith("managed")) return;
        if (settings.containsKey("segment.bytes") || settings.containsKey("min.compaction.lag.ms"))
            throw new PolicyViolationException("That setting is not editable");
        if (Long.parseLong(settings.getOrDefault("max.message.bytes", "0")) > 8 << 20)
            throw new PolicyViolationException("max.message.bytes may be at most 8 MiB");
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
