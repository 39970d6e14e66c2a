package io.packetmmap.testsuite.lab;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A veth pair. Tests send on {@code a} and receive on {@code b}. */
public record Veth(String a, String b) {
    public static final MacAddress MAC_A = MacAddress.parse("02:00:00:00:00:0a");
    public static final MacAddress MAC_B = MacAddress.parse("02:00:00:00:00:0b");

    private static final AtomicInteger NUMBER = new AtomicInteger();

    public static Veth create(int mtu) throws Exception {
        Namespace.require();
        int number = NUMBER.incrementAndGet();
        Veth pair = new Veth("a" + number, "b" + number);
        Shell.run("ip link add %s address %s mtu %d type veth peer name %s address %s mtu %d"
                .formatted(pair.a, MAC_A, mtu, pair.b, MAC_B, mtu));
        Shell.run("ip link set " + pair.a + " up");
        Shell.run("ip link set " + pair.b + " up");
        awaitUp(pair.a);
        awaitUp(pair.b);
        return pair;
    }

    /** Waits until the kernel has put the link's qdisc in place, which lags behind the carrier. */
    public static void awaitUp(String link) throws Exception {
        await(link + " up", () -> Shell.run("ip link show " + link).matches("(?s).*LOWER_UP.* state (UP|UNKNOWN).*"));
    }

    /** Returns a counter of {@code ip -d link}, such as "promiscuity". */
    public static int detail(String link, String name) throws Exception {
        Matcher found = Pattern.compile(name + " (\\d+)").matcher(Shell.run("ip -d link show " + link));
        assertThat(found.find()).isTrue();
        return Integer.parseInt(found.group(1));
    }

    public PacketAddress sending() {
        return PacketAddress.of(a, Frames.TYPE);
    }

    public PacketAddress receiving() {
        return PacketAddress.of(b, Frames.TYPE);
    }
}
