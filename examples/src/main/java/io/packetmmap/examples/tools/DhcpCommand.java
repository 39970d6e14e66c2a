package io.packetmmap.examples.tools;

import io.netty.channel.ChannelFuture;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.examples.DhcpClient;
import java.io.IOException;
import java.security.SecureRandom;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "dhcp", description = "Gets a DHCP lease and prints it. The interface stays as it is.")
final class DhcpCommand implements Callable<Integer> {
    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface")
    String interfaceName = "";

    @Option(names = "-t", paramLabel = "SECONDS", description = "give up after SECONDS; by default 30")
    int seconds = 30;

    @Override
    public Integer call() throws Exception {
        if (seconds < 1) {
            throw new IllegalArgumentException("-t must be 1 or more");
        }
        DhcpClient client = new DhcpClient(Service.macOf(interfaceName), new SecureRandom().nextInt());
        client.lease.thenRun(Service::stop);
        boolean stopped;
        try (Service service = new Service()) {
            ChannelFuture binding = client.bind(service.group, interfaceName);
            System.err.println("listening on "
                    + Service.watch(binding, PacketMmapChannel.class).localAddress());
            stopped = Service.awaitStop(TimeUnit.SECONDS.toNanos(seconds));
        }
        if (client.lease.isDone()) {
            System.out.print(client.lease.get().describe());
        } else if (stopped) {
            System.err.println("no lease yet");
        } else {
            throw new IOException("no DHCP server on " + interfaceName + " gave a lease within " + seconds + " s");
        }
        return 0;
    }
}
