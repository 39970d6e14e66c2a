package io.packetmmap.examples.tools;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.packetmmap.examples.Pinger;
import io.packetmmap.link.MacAddress;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "ping", description = "Times round trips to an echo-server, one after the other.")
final class Ping implements Callable<Integer> {
    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface")
    String interfaceName = "";

    @Option(names = "-c", paramLabel = "N", description = "send N requests; by default 1000")
    int count = 1000;

    @Parameters(paramLabel = "MAC")
    MacAddress mac = MacAddress.ZERO;

    @Override
    public Integer call() throws Exception {
        if (count < 1) {
            throw new IllegalArgumentException("-c must be 1 or more");
        }
        Pinger pinger = new Pinger(count, Service::stop);
        try (Service service = new Service()) {
            ChannelFuture connecting = pinger.connect(service.group, interfaceName, mac);
            Service.run(String.valueOf(Service.watch(connecting, Channel.class).localAddress()), null);
        }
        System.out.println(pinger.summary());
        if (pinger.answered() == 0) {
            throw new IOException("no answer from " + mac + ". Is echo-server running there?");
        }
        return 0;
    }
}
